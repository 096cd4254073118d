"""For whoever tunes the feedback: the resonance, the motion and the filter's innovations."""

from board import dashboard, info_label, label_choice, metric
from common import VERDICT
from panels import (
    FROM_ZERO,
    LOG,
    MEASURED,
    Curve,
    dashed,
    over_frequency,
    over_time,
    reading,
    repeated,
    with_band,
)

_MEASURED_HZ, _MODEL_HZ = metric("resonance_hertz", window="recent"), metric("resonance_model_hertz")
_TOLERANCE_HZ = metric("gate_tolerance_hertz")

_SUMMARY = [
    VERDICT,
    reading(
        "Resonance − model",
        "Over the sliding window.",
        "hertz",
        [Curve("offset", f"{_MEASURED_HZ} - ignoring(window) {_MODEL_HZ}")],
    ),
    reading(
        "Since kalman last had data",
        "No causal state is newer than this. The Python client gives each state's own age.",
        "s",
        [Curve("age", metric("service_data_age_seconds", service="kalman"))],
    ),
    reading(
        "Clipped",
        "Share of the sliding window's samples.",
        "percentunit",
        [Curve("clipped", metric("clipped_ratio"))],
    ),
]
_RESONANCE = [
    over_time(
        "Resonance frequency",
        "Over the sliding window with one standard error, and from the newest gate window alone.",
        "suffix:Hz",
        [
            *with_band("measured", _MEASURED_HZ, metric("resonance_error_hertz", window="recent")),
            Curve("latest", metric("resonance_hertz", window="latest"), "super-light-blue", {"lineWidth": 1}),
            dashed("model", _MODEL_HZ),
            dashed("upper tolerance", f"{_MODEL_HZ} + {_TOLERANCE_HZ}", "red"),
            dashed("lower tolerance", f"{_MODEL_HZ} - {_TOLERANCE_HZ}", "red"),
        ],
    ),
    over_time(
        "Linewidth",
        "The damping rate over 2π, with one standard error. Drift does not broaden it.",
        "hertz",
        [
            *with_band("measured", metric("linewidth_hertz"), metric("linewidth_error_hertz")),
            dashed("model", metric("linewidth_model_hertz")),
        ],
        FROM_ZERO,
    ),
    over_time(
        "Kept by the gate",
        "Share of the sound record in which the resonance was within tolerance.",
        "percentunit",
        [Curve("{{window}}", metric("gate_kept_ratio"))],
        FROM_ZERO,
    ),
]
# The query takes the logarithm, so that no plot axis has to find ticks near 1e-33.
_DISPLACEMENT = over_frequency(
    "Displacement spectrum, output $output [dB re 1 $displacement_unit]",
    "One-sided, over the sliding window. The bins are finest at the model's resonance.",
    "dB",
    [
        Curve("measured", f"10 * log10({metric('displacement_spectrum', output='$output')})", MEASURED),
        dashed("model", f"10 * log10({metric('displacement_spectrum_model', output='$output')})"),
    ],
)
_MOTION = [
    over_time(
        "Unconditional $motion [$unit]",
        "Covariance of the motion itself, over the sliding window. It scatters widely unless that spans "
        "many damping times.",
        "sci",
        [
            Curve("measured", metric("unconditional_covariance", component="$motion"), MEASURED),
            dashed("model", metric("unconditional_covariance_model", component="$motion")),
        ],
        FROM_ZERO,
    ),
    over_time(
        "Occupation [quanta]",
        "Of the first mode. Only for targets in quantum units.",
        "sci",
        [Curve("measured", metric("occupation"), MEASURED)],
        FROM_ZERO,
    ),
]
_INNOVATIONS = [
    over_time(
        "Innovation power over the model's",
        "In the band. 1 where the filter's noise levels are right.",
        "none",
        with_band("ratio", metric("innovation_ratio"), metric("innovation_ratio_error")),
    ),
    over_time(
        "Innovation whiteness: p-value",
        "Small where the innovation spectrum is not flat over the band. The plot stops at 1e-12.",
        "sci",
        [Curve("p", f"clamp_min({metric('innovation_whiteness_p_value')}, 1e-12)", MEASURED)],
        LOG,
    ),
    over_time(
        "Mains frequency",
        "From its harmonics in the record. Empty while none stand out.",
        "suffix:Hz",
        [Curve("measured", metric("mains_hertz"), MEASURED)],
    ),
]

CONTROLLER = dashboard(
    "controller",
    "What the feedback loop does to the oscillator, from all sound record, kept by the gate or not.",
    [
        label_choice("motion", "Component", metric("unconditional_covariance_model"), "component"),
        label_choice("output", "Outputs", metric("displacement_spectrum_model"), "output", many=True),
        info_label("unit"),
        info_label("displacement_unit"),
    ],
    {
        "Now": [_SUMMARY],
        "Resonance": [_RESONANCE],
        "Motion": [[repeated(_DISPLACEMENT, "output", 2)], _MOTION],
        "Filter": [_INNOVATIONS],
    },
)
