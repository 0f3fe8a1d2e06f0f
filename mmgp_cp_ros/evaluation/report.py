"""One self-contained HTML page about an evaluation."""

import base64
from collections.abc import Mapping, Sequence
from html import escape

import numpy as np
from matplotlib.figure import Figure

from mmgp_cp_ros.conformal.estimate import Requirements
from mmgp_cp_ros.evaluation import plots
from mmgp_cp_ros.evaluation.metrics import Outcomes
from mmgp_cp_ros.evaluation.summary import Rows, Summary
from mmgp_cp_ros.model.model import AnyModel
from mmgp_cp_ros.rigs.report import report_on

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; color: #222; max-width: 62rem; margin: 2rem auto; padding: 0 1rem; }
h1 { font-size: 1.5rem; overflow-wrap: anywhere; } h2 { font-size: 1.15rem; margin-top: 2rem; }
.scroll { overflow-x: auto; } table { border-collapse: collapse; margin: .6rem 0; font-variant-numeric: tabular-nums; }
th, td { padding: .25rem .9rem .25rem 0; text-align: left; border-bottom: 1px solid #ddd; white-space: nowrap; }
.warning { background: #fff3d6; border-left: 4px solid #e69f00; padding: .5rem .8rem; overflow-wrap: anywhere; }
.pair { display: flex; flex-wrap: wrap; gap: 1rem; } .pair section { flex: 1 1 22rem; }
img { max-width: 100%; } .note { color: #555; font-size: .9rem; }
"""


def report_page(
    title: str,
    model: AnyModel,
    requirements: Requirements,
    by_confidence: Mapping[float, Outcomes],
    summary: Summary,
    warnings: Sequence[str],
    misses: Sequence[Rows] = (),
) -> str:
    """`misses` holds tables from `miss_rows`."""
    located, rig = by_confidence[requirements.confidence].located, report_on(model)
    notices = "".join(f'<p class="warning">Warning: {escape(text)}</p>' for text in warnings)
    figures = "<p>No window had a position, so there is nothing to draw.</p>"
    if len(located.status):
        curve = plots.coverage_curve(by_confidence, model.axes, requirements.joint)
        scatter = plots.width_against_error(located, requirements.max_width)
        map_note = f"The first window of each position, up to {plots.MAX_BOXES}. A line joins a miss to its estimate."
        if microphones := rig.places():
            map_note += f" The microphones are where the survey found them, with their {rig.numbered}' numbers."
        figures = _section("Room map", plots.room_map(located, model.rig.labels, microphones), map_note) + (
            '<div class="pair">'
            + _section("Coverage against confidence", curve, "Bands are 95 % confidence intervals over positions.")
            + _section("Width against error", scatter, "A point for each window and axis.")
            + "</div>"
        )
    remarks = "".join(f"<p>{escape(remark.text)}</p>" for remark in rig.remarks())
    if rig.evaluation_note:
        remarks += f"<p>{rig.evaluation_note}</p>"
    utterances = f"<h2>By utterance</h2>{_table(summary.utterances, header=False)}" if summary.utterances else ""
    return f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,"><title>{escape(title)}</title><style>{_STYLE}</style></head><body>
<h1>{escape(title)}</h1>
<p>{escape(summary.heading)}.
Method: {escape(model.settings.method)}, {rig.facts()["labelled"]} calibrated positions.</p>
{remarks}
{notices}
<h2>Coverage and width</h2>
{_table(summary.axes)}
<p class="note">Coverage is promised over all windows with a position, not over those called OK. "OK and wrong" is
a share of all of them, and "held" and "wrong" of the OK ones alone. The box row needs every axis to hold,
and gives the widest. Mean widths leave out unbounded intervals.</p>
{_table(summary.overall, header=False)}
<h2>Help requests</h2>
{_table(summary.help_requests)}
<p>{escape(summary.suggestion)}</p>
{utterances}
{figures}
{_misses(misses)}
</body></html>
"""


def miss_rows(outcomes: Outcomes, recordings: Sequence[str], unit: str) -> Rows:
    """A header, and a row for each recording with a miss, the farthest first; or nothing.

    `recordings` names the recording of each outcome, and `unit` says what they are, such as "windows".
    """
    names, index = np.unique(np.array(recordings, object), return_inverse=True)
    is_located = np.isfinite(outcomes.position).all(axis=1)
    is_miss, rows = is_located & ~outcomes.boxed, []
    for number in np.unique(index[is_miss]):
        missed = outcomes.where(is_miss & (index == number))
        worst = int(missed.errors.argmax())
        label, estimate = (", ".join(f"{value:.2f}" for value in one[worst]) for one in (missed.truth, missed.position))
        counts = f"{len(missed.status)} of {np.sum(is_located & (index == number))}", str(np.sum(missed.ok))
        rows.append((missed.errors[worst], (names[number], label, *counts, estimate, f"{missed.errors[worst]:.2f} m")))
    header = ("recording", "label", f"{unit} missed", "of them OK", "worst estimate", "its error")
    return [header, *(row for _, row in sorted(rows, key=lambda one: -one[0]))] if rows else []


def _misses(tables: Sequence[Rows]) -> str:
    if not any(tables):
        return ""
    note = (
        "In a miss, an interval does not hold the label. The confidence allows for some. If a "
        "recording is far off, listen to it and check its label. Coordinates are in metres."
    )
    return f'<h2>Misses</h2><p class="note">{note}</p>{"".join(_table(rows) for rows in tables if rows)}'


def _table(rows: Rows, header: bool = True) -> str:
    tags = ["th" if header else "td"] + ["td"] * (len(rows) - 1)
    lines = ("".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) for tag, row in zip(tags, rows, strict=True))
    return f'<div class="scroll"><table><tr>{"</tr><tr>".join(lines)}</tr></table></div>'


def _section(heading: str, figure: Figure, note: str) -> str:
    image = f'<img alt="{heading}" src="data:image/png;base64,{base64.b64encode(plots.as_png(figure)).decode()}">'
    return f'<section><h2>{heading}</h2>{image}<p class="note">{note}</p></section>'
