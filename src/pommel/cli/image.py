"""`pommel image denoise`, `deblur` and `inpaint`."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
import typer

from pommel._base.errors import InputError
from pommel._base.extras import require
from pommel.apps import imaging
from pommel.cli import options, report, restoration
from pommel.cli.restoration import Task
from pommel.cli.run import Answer, Run, interrupt_held
from pommel.formats.images import Image, full_scale, read_image
from pommel.formats.source import Source, read_source
from pommel.formats.writers import output_type, write_image
from pommel.solver.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RTOL = 1e-4  # a smaller gap changes an image by less than the eye sees

In = Annotated[
    str, typer.Argument(metavar="IN", help="A PNG, JPEG, TIFF or .npy file; - for standard input.")
]
Out = Annotated[Path, typer.Argument(metavar="OUT", help="The result: .png, .jpg, .tif or .npy.")]
Weight = Annotated[
    float | None,
    typer.Option(
        callback=options.not_negative,
        help="How much to smooth, where black is 0 and white is 1. By default, to suit the noise.",
    ),
]
Volume = Annotated[
    bool, typer.Option("--volume", help="The last axis of an .npy array is depth, not colour.")
]
Record = Annotated[
    Path | None,
    typer.Option("--output", "-o", metavar="FILE", help="Write the report as .json."),
]


def denoise(
    file: In,
    out: Out,
    weight: Weight = None,
    volume: Volume = False,
    as_json: options.Json = False,
    output: Record = None,
    plot: options.Plot = None,
    method: options.Method = "auto",
    rtol: options.Rtol = _RTOL,
    time_limit: options.TimeLimit = None,
    max_iter: options.MaxIter = None,
    checkpoint: options.Checkpoint = None,
) -> int:
    """Remove noise and keep edges."""
    run = Run(as_json, output, plot, method, rtol, time_limit, max_iter, checkpoint)
    return _restore(run, [file], out, weight, volume, restoration.denoising)


def deblur(
    file: In,
    out: Out,
    sigma: Annotated[
        float | None,
        typer.Option(
            metavar="PIXELS",
            callback=options.positive,
            help="The standard deviation of a Gaussian blur.",
        ),
    ] = None,
    kernel: Annotated[
        str | None, typer.Option(metavar="FILE", help="The blur, as an image or a table.")
    ] = None,
    weight: Weight = None,
    volume: Volume = False,
    as_json: options.Json = False,
    output: Record = None,
    plot: options.Plot = None,
    method: options.Method = "auto",
    rtol: options.Rtol = _RTOL,
    time_limit: options.TimeLimit = None,
    max_iter: options.MaxIter = None,
    checkpoint: options.Checkpoint = None,
) -> int:
    """Undo a known blur."""
    if (sigma is None) == (kernel is None):
        raise InputError("describe the blur with either --sigma PIXELS or --kernel FILE")
    run = Run(as_json, output, plot, method, rtol, time_limit, max_iter, checkpoint)
    pose = functools.partial(restoration.deblurring, sigma=sigma, kernel=kernel)
    return _restore(run, [file, *filter(None, [kernel])], out, weight, volume, pose)


def inpaint(
    file: In,
    out: Out,
    mask: Annotated[
        str | None,
        typer.Option(metavar="FILE", help="An image that is white where pixels are missing."),
    ] = None,
    weight: Weight = None,
    volume: Volume = False,
    as_json: options.Json = False,
    output: Record = None,
    plot: options.Plot = None,
    method: options.Method = "auto",
    rtol: options.Rtol = _RTOL,
    time_limit: options.TimeLimit = None,
    max_iter: options.MaxIter = None,
    checkpoint: options.Checkpoint = None,
) -> int:
    """Fill in missing pixels: those of the mask, and those that are NaN."""
    if weight == 0:
        raise InputError("--weight must be positive: it is what fills the missing pixels")
    run = Run(as_json, output, plot, method, rtol, time_limit, max_iter, checkpoint)
    pose = functools.partial(restoration.inpainting, mask=mask)
    return _restore(run, [file, *filter(None, [mask])], out, weight, volume, pose)


def _restore(
    run: Run,
    inputs: list[str],
    out: Path,
    weight: float | None,
    volume: bool,
    pose: Callable[[Source, Image], Task],
) -> int:
    run.check(inputs, image=out)
    source = read_source(inputs[0])
    image = read_image(source, volume)
    dtype = output_type(out, image, source.notes)
    task = pose(source, image)
    if weight is not None:
        task = replace(task, weight=weight)
    elif task.weight == 0:
        source.notes.append("No noise was found, so nothing was smoothed; give --weight.")
    solver = {"channel_axis": -1 if image.colour else None, **run.solver_options()}
    if task.operator is None:
        result = imaging.denoise(task.data, task.weight, **solver)
    else:
        result = imaging.reconstruct(
            task.operator, task.data, task.weight, task.data.shape, **solver
        )
    with interrupt_held():
        write_image(out, result.x, image, dtype)
    done = _Restored(image, task, result, weight is None, source.notes)
    lines = functools.partial(done.report, source.name, out)
    return run.deliver(Answer(result.converged, lines, done.record, done.figure))


@dataclass(frozen=True)
class _Restored:
    image: Image
    task: Task
    result: Result
    automatic: bool
    notes: list[str]

    def report(self, name: str, out: Path) -> list[str]:
        image, task = self.image, self.task
        dtype = image.pixels.dtype
        scaled = full_scale(dtype) > 1
        facts = [
            " x ".join(map(str, reversed(image.shape))),
            "colour" if image.colour else "grey",
            "with alpha" if image.alpha is not None else "",
            f"{8 * dtype.itemsize} bits" if scaled else str(dtype),
            task.description,
        ]
        units = "where black is 0 and white is 1" if scaled else "in the file's own units"
        origin = "chosen from the noise; --weight overrides it" if self.automatic else "as given"
        lines = [
            *report.paragraph(f"{name}: {', '.join(filter(None, facts))}."),
            "",
            f"Noise:  {task.noise:.3g} (estimated standard deviation, {units})",
            f"Weight: {task.weight:g} ({origin})",
            *report.paragraph(f"Result: {out}"),
        ]
        return lines + report.closing([self.result], self._guarantee(), self.notes)

    def _guarantee(self) -> str:
        result = self.result
        if not math.isfinite(result.gap):
            return (
                "No bound on the objective was proved; "
                f"the residual of its optimality condition is {result.residual:.2g}."
            )
        sentence = (
            f"Guaranteed: the objective, {result.value:.7g}, is within "
            f"{report.bound(result.gap)} (the gap) of the least possible"
        )
        if self.task.operator is not None:
            return sentence + "."
        distance = report.bound(math.sqrt(2 * result.gap / result.x.size))
        return (
            f"{sentence}, and the pixels within {distance} (root mean square) of the exact answer."
        )

    def record(self) -> dict[str, Any]:
        result = self.result
        return {
            "status": result.status.value,
            "gap": result.gap,
            "value": result.value,
            "weight": self.task.weight,
            "noise": self.task.noise,
            "shape": list(self.image.pixels.shape),
            **report.run_record([result], self.notes),
        }

    def figure(self) -> "Figure":
        """The input, the result and their difference; of a volume, the middle slices."""
        before, after = self.task.data, self.result.x
        if len(self.image.shape) == 3:
            before, after = before[len(before) // 2], after[len(after) // 2]
        if self.image.colour and before.shape[-1] != 3:
            before, after = before[..., 0], after[..., 0]
        figure: Figure = require("matplotlib.figure", "plot").Figure(
            (12, 4.4), layout="constrained"
        )
        low, span = after.min(), np.ptp(after) or 1.0
        change = after - before
        reach = float(np.abs(change).max()) or 1.0
        panels = (
            ("Input", before, low, span),
            (f"Result, with weight {self.task.weight:g}", after, low, span),
            (f"Change, from −{reach:.2g} to {reach:.2g}", change, -reach, 2 * reach),
        )
        for axes, (title, values, black, contrast) in zip(
            figure.subplots(1, 3), panels, strict=True
        ):
            axes.set_title(title)
            if len(self.image.shape) == 1:
                axes.plot(values)
            else:
                axes.imshow(np.clip((values - black) / contrast, 0, 1), cmap="gray", vmin=0, vmax=1)
                axes.set_axis_off()
        return figure
