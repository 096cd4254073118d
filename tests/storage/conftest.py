import pytest

from trajcov_services.storage import writer


@pytest.fixture(autouse=True)
def quick_writers(monkeypatch):
    for name, seconds in {"_TURN_S": 0.01, "_RETRY_S": 0.02, "_ALERT_HOLD_S": 0.2}.items():
        monkeypatch.setattr(writer, name, seconds)
