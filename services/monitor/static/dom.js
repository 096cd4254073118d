// Building elements. Strings always become text nodes, so nothing from the stream can turn into markup.

/** `el("td.muted", "text", node)`. Children may be nested in arrays; null and false are left out. */
export function el(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes.filter(Boolean));
  return fill(node, ...children);
}

export function fill(node, ...children) {
  const kept = children.flat(Infinity).filter((child) => child != null && child !== false && child !== "");
  node.replaceChildren(...kept);
  return node;
}

export const byId = (id) => document.getElementById(id);

/** A symbol with a subscript. */
export const symbol = (letter, subscript) => [el("i", letter), el("sub", subscript)];

export const toned = (tone, ...children) => el(`span.${tone ?? ""}`, children);

/** Rows of cells. A row that is null or false is left out. */
export function table(rows, titles = null) {
  const row = (tag) => (cells) =>
    el(
      "tr",
      cells.map((cell) => el(tag, cell)),
    );
  return el("table", titles ? row("th")(titles) : null, rows.filter(Boolean).map(row("td")));
}

export const title = (words, detail = null) => el("h2", words, detail && el("small", detail));

/** An element that the stylesheet paints in one of its named colours. */
export function coloured(node, colour) {
  node.style.setProperty("--key", `var(--${colour})`);
  return node;
}

/** Keys are [label, colour, look], where the look is line, dashed, dot, band, faint or block. */
export function legend(...keys) {
  const key = ([label, colour, look = "line"]) => coloured(el(`span.key.${look}`, label), colour);
  return el("div.legend", keys.filter(Boolean).map(key));
}

/** A drop-down that is rebuilt only when its options change, so that it stays open while the page updates. */
export class Choice {
  constructor(label, onChange) {
    this.node = el("select");
    this.node.setAttribute("aria-label", label);
    this.node.addEventListener("change", () => onChange(this.node.selectedIndex));
    this.node.hidden = true;
  }

  offer(options, chosen) {
    const signature = JSON.stringify([options, chosen]);
    if (signature === this.signature) return;
    this.signature = signature;
    fill(
      this.node,
      options.map((option) => el("option", option)),
    );
    this.node.selectedIndex = chosen;
    this.node.hidden = options.length < 2;
  }
}
