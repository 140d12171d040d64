"""Results as text for the terminal, and as the generated parts of the manual's page."""
import html
import math
import re

from harness import Failure

# These comparisons are with Strata itself, so that they are not a peer's win.
OWN = "when idle", "one writer"
SCALES = {"s": ((1, "s"), (1e-3, "ms"), (1e-6, "µs")),
          "B": ((1e6, "MB"), (1e3, "kB")),
          "points/s": ((1e6, "M points/s"),), "values/s": ((1e6, "M values/s"),)}


def number(value):
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def quantity(value, unit):
    scales = SCALES.get(unit, ((1, unit),))
    size, name = next((scale for scale in scales if value >= scale[0]), scales[-1])
    return f"{number(value / size)} {name}"


def against(figure):
    if "peer" not in figure:
        return ""
    return f"{figure['peer']}: {quantity(figure['peer_value'], figure['unit'])}"


def target(figure):
    if "times" in figure:
        return f"{figure['times']}×"
    return f"under {quantity(figure['limit'], figure['unit'])}" if "limit" in figure else ""


def figure_table(figures):
    rows = [[figure["work"], quantity(figure["value"], figure["unit"]), against(figure),
             f"{number(figure['ratio'])}×" if "ratio" in figure else "", target(figure),
             {True: "met", False: "missed", None: ""}[figure.get("met")]] for figure in figures]
    return dict(columns=["Work", "Strata", "Against", "Ratio", "Target", "Result"], rows=rows)


def scale_table(rows):
    def grown(figure, base):
        times = f" ({number(figure['value'] / base['value'])}×)" if base["value"] else ""
        return quantity(figure["value"], figure["unit"]) + times

    return dict(columns=["Work", "Base", "Ten times the series", "Ten times the history"], rows=[
        [base["work"], quantity(base["value"], base["unit"]), grown(wider, base),
         grown(longer, base)]
        for row in rows for base, wider, longer in zip(row["figures"], *row["grown"])])


def plain(table):
    lines = [table["columns"], *table["rows"]]
    widths = [max(map(len, column)) for column in zip(*lines)]
    text = ["  ".join(map(str.ljust, line, widths)).rstrip() for line in lines]
    return "".join(f"  {line}\n" for line in [table.get("title"), *text] if line)


def markdown(table):
    lines = [f"| {' | '.join(line)} |" for line in [table["columns"], *table["rows"]]]
    lines.insert(1, "|---" * len(table["columns"]) + "|")
    return (f"{table['title']}:\n\n" if "title" in table else "") + "\n".join(lines)


def shortfalls(figures):
    lines = []
    for figure in figures:
        faults = []
        if figure.get("ratio", 1) < 1 and figure["peer"] not in OWN:
            faults.append(f"{figure['peer']} wins, by {number(1 / figure['ratio'])}×")
        if figure.get("met") is False:
            got = (f"{number(figure['ratio'])}×" if "times" in figure
                   else quantity(figure["value"], figure["unit"]))
            faults.append(f"{got} misses the target of {target(figure)}")
        if faults:
            lines.append(f"- {figure['work']}: {'; '.join(faults)}.")
    return "\n".join(lines) or "No peer wins a row, and every target is met."


def chart(figures):
    """A bar for each ratio to a peer, on a logarithmic axis, with a tick at its target."""
    bars = [figure for figure in figures if "ratio" in figure and figure["peer"] not in OWN]
    ends = [1, *(bar["ratio"] for bar in bars), *(bar.get("times", 1) for bar in bars)]
    low, high = math.floor(math.log10(min(ends))), math.floor(math.log10(max(ends))) + 1
    bottom = 50 + 20 * len(bars)

    def x_of(ratio):
        return round(420 + 400 * (math.log10(ratio) - low) / (high - low), 1)

    def text(x, y, words, anchor):
        return f'<text x="{x}" y="{y}" text-anchor="{anchor}">{html.escape(words)}</text>'

    parts = ['<rect width="100%" height="100%" fill="#fff"/>',
             text(440, 22, "How many times better than the peer. A black tick is the target;"
                  " orange is a loss or a miss.", "middle")]
    for ratio in (10 ** power for power in range(low, high + 1)):
        parts += [f'<path d="M{x_of(ratio)} 40V{bottom}" stroke="#ccc"/>',
                  text(x_of(ratio), bottom + 16, f"{ratio:g}×", "middle")]
    for y, bar in zip(range(48, bottom, 20), bars):
        left, right = sorted((x_of(1), x_of(bar["ratio"])))
        colour = "#2a6fb0" if bar.get("met", bar["ratio"] >= 1) else "#d9730d"
        parts += [text(410, y + 11, f"{bar['work']} / {bar['peer']}", "end"),
                  f'<path d="M{left} {y}H{right}v14H{left}z" fill="{colour}"/>',
                  text(872, y + 11, f"{number(bar['ratio'])}×", "end")]
        if "times" in bar:
            parts.append(f'<path d="M{x_of(bar["times"])} {y - 2}v18" stroke="#000"'
                         ' stroke-width="2"/>')
    return (f'<svg xmlns="http://www.w3.org/2000/svg" width="880" height="{bottom + 28}"'
            ' font-family="sans-serif" font-size="12">\n' + "\n".join(parts) + "\n</svg>\n")


def conditions(results):
    others = max(row["other_cores"] for row in results["rows"])
    return (f"`{results['command']}` on {results['date']}: {results['hardware']}."
            f" {results['versions']}. The load average was {results['load_average']:.2f} at the"
            f" start, and other programs used at most {others:.2f} of a core during any row.")


def write_page(results, template, page):
    """Replace what stands between <!-- NAME --> and <!-- /NAME -->. The chart goes beside it."""
    rows = results["rows"]
    figures = [figure for row in rows for figure in row["figures"]]
    data = markdown(dict(columns=["Row", "Data"], rows=[
        [f"`{row['name']}`", "; ".join(row["workloads"])] for row in rows if row["workloads"]]))
    if results["scale"]:
        parts = {"scale": [conditions(results), markdown(scale_table(rows)), data]}
    else:
        picture = page.with_suffix(".svg")
        picture.write_text(chart(figures), encoding="utf-8")
        parts = {"figures": [conditions(results), f"![Ratios to the peers]({picture.name})",
                             markdown(figure_table(figures)),
                             *(markdown(table) for row in rows for table in row["tables"]), data],
                 "shortfalls": [shortfalls(figures)]}
    text = template.read_text(encoding="utf-8")
    for name, blocks in parts.items():
        found = re.search(f"<!-- {name} -->(.*)<!-- /{name} -->", text, re.S)
        if not found:
            raise Failure(f"{template} has lost its markers for the {name}")
        text = "\n\n".join([text[:found.start(1)], *blocks, text[found.end(1):]])
    page.write_text(text, encoding="utf-8")
