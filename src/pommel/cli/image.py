"""`pommel image denoise`, `deblur` and `inpaint`."""

import functools
import logging
import math
from argparse import ArgumentParser, Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from pommel._base.extras import require
from pommel.apps import imaging
from pommel.cli import options, report, restoration
from pommel.cli.restoration import Task
from pommel.cli.run import Answer, Run, interrupt_held
from pommel.formats.image_writer import output_type, write_image
from pommel.formats.images import Image, full_scale, read_image
from pommel.formats.source import read_source
from pommel.solver.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Each command's summary and tolerance. A smaller gap takes much longer, and changes an image by
# less than the eye sees.
_TASKS = {
    "denoise": ("Remove noise and keep edges.", 1e-4),
    "deblur": ("Undo a known blur.", 1e-3),
    "inpaint": ("Fill in missing pixels: those of the mask, and those that are NaN.", 1e-3),
}


def configure(parser: ArgumentParser) -> None:
    parser.set_defaults(kernel=None, mask=None)
    tasks = parser.add_subparsers(title="commands", metavar="COMMAND", dest="task", required=True)
    for name, (summary, rtol) in _TASKS.items():
        task = tasks.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        add = task.add_argument
        add("file", metavar="IN", help="a PNG, JPEG, TIFF or .npy file; - is standard input")
        add("out", metavar="OUT", type=Path, help="the result: .png, .jpg, .tif or .npy")
        add(
            "--weight",
            type=options.positive if name == "inpaint" else options.not_negative,
            help="the smoothing, where black is 0 and white is 1; by default it suits the noise",
        )
        add(
            "--loss",
            choices=get_args(imaging.Loss),
            default="squared",
            help="squared (the default) suits Gaussian noise, absolute outliers, poisson counts",
        )
        add("--volume", action="store_true", help="an axis of 3 or 4 is depth, not colour")
        if name == "deblur":
            blur = task.add_mutually_exclusive_group(required=True).add_argument
            blur(
                "--sigma", type=options.positive, help="a Gaussian's standard deviation, in pixels"
            )
            blur("--kernel", metavar="FILE", help="the blur, as an image or a table")
        if name == "inpaint":
            add("--mask", metavar="FILE", help="an image that is white where pixels are missing")
        options.add_solving(task, rtol, output="the report as .json")


def execute(arguments: Namespace) -> int:
    run, out, weight = Run(arguments), arguments.out, arguments.weight
    run.check([arguments.file, arguments.kernel, arguments.mask], image=out)
    logging.getLogger("tifffile").disabled = True  # it logs what the error line will say
    source = read_source(arguments.file)
    image = read_image(source, arguments.volume)
    dtype = output_type(out, image, source.notes)
    if arguments.task == "denoise":
        task = restoration.denoising(source, image)
    elif arguments.task == "deblur":
        task = restoration.deblurring(source, image, arguments.sigma, arguments.kernel)
    else:
        task = restoration.inpainting(source, image, arguments.mask)
    task = restoration.with_loss(task, arguments.loss, source, image)
    if weight is not None:
        task = replace(task, weight=weight)
        scale = full_scale(image.pixels.dtype)
        if weight > 1 and scale > 1 and task.loss == "squared":
            source.notes.append(
                f"The weight is very large, since white is 1; {weight:g} levels of {scale} "
                f"are --weight {weight / scale:.3g}."
            )
    elif task.weight == 0:
        source.notes.append("No noise was found, so nothing was smoothed; give --weight.")
    solver = {"channel_axis": -1 if image.colour else None, **run.solver_options()}
    solver["start"] = task.data  # so that even a run that is stopped at once gives a picture
    solver["loss"] = task.loss
    if task.loss == "poisson" and task.operator is not None:
        solver["bounds"] = 0, None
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
            "" if task.loss == "squared" else f"{task.loss} loss",
        ]
        units = "where black is 0 and white is 1" if scaled else "in the file's own units"
        source = "to remove outliers" if task.loss == "absolute" else "from the noise"
        origin = f"chosen {source}; --weight overrides it" if self.automatic else "as given"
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
        if self.task.operator is not None or self.task.loss != "squared":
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
            "loss": self.task.loss,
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
        reach = float(np.abs(change).max())
        panels = (
            ("Input", before, low, span),
            (f"Result, with weight {self.task.weight:g}", after, low, span),
            (f"Change, of up to ±{reach:.2g}", change, -reach or -1.0, 2 * reach or 2.0),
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
