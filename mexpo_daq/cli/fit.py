"""`mexpo fit`."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from ..options import Options
from .flags import Json, Ranges, WaveFlags, with_flags
from .status import Status

if TYPE_CHECKING:
    from ..core.result import Result, Sample
    from ..formats.table import Table
    from ..geometry.axes import Axis


@dataclass(frozen=True)
class TableFlags:
    """How to read a file."""

    rig: Annotated[str | None, Option("--rig", metavar="RIG", help="Take axes and options from this rig.")] = None
    axis: Annotated[list[str] | None, Option(metavar="COLUMN", help="A column that is a coordinate.")] = None
    value: Annotated[list[str] | None, Option(metavar="COLUMN", help="The value's column; twice for two.")] = None
    swept: Annotated[list[str] | None, Option(metavar="AXIS", help="An axis that one trigger returns whole.")] = None
    band: Annotated[
        list[str] | None, Option(metavar="AXIS=LOW:HIGH", help="Where its frequencies lie, in cycles per unit.")
    ] = None
    channels: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="The column that names each row's channel; or once for each channel's column."),
    ] = None
    range: Ranges = None
    variable: Annotated[str | None, Option(metavar="NAME", help="A recording's array or S-parameter.")] = None


@with_flags
def fit(
    *,
    file: Annotated[Path, Argument(metavar="FILE", help="A CSV or .lvm file, one recorded trace, or a run's folder.")],
    table: TableFlags,
    wave: WaveFlags,
    estimator: Options,
    out: Annotated[Path | None, Option(metavar="DIR", help="Keep the samples and the result as a run.")] = None,
    json: Json = False,
) -> Status:
    """Estimate from samples already taken; if they are too few, list the next points."""
    from ..controller.options import journalled_options
    from ..controller.stored import read_journal, rebuild
    from ..controller.taken import fit_samples
    from ..formats import is_recording
    from ..formats.ranges import within
    from ..formats.response import cropped
    from ..formats.table import next_rows
    from ..journal import JOURNAL, RESULT
    from ..meaning.physics import Meaning
    from ..meaning.review import reviewed
    from ..report.terminal import print_result, say
    from ..support.heartbeat import heartbeat
    from .running import leave_report, print_json, print_points, status_of

    file, out, read = file.expanduser(), out and out.expanduser(), None
    working = partial(heartbeat, lambda: "still fitting", shown=not json)
    if not file.exists():
        raise ValueError(f"{file}: there is no such file")
    if out is not None and (out / JOURNAL).is_file() and (out / JOURNAL).stat().st_size:
        raise ValueError(f"{out} holds another run: choose a new folder")
    if file.is_dir() or file.name in (JOURNAL, RESULT):
        if replace(table, range=None) != TableFlags():
            raise ValueError(
                "a run has its own axes: --rig, --axis, --value, --swept, --band and --channels are for a file"
            )
        _, contents = read_journal(file)
        stored, source = journalled_options(contents, max_triggers=None), contents.header.get("source", {})
        axes, samples = within(contents.axes, contents.samples, table.range or ())
        options = wave.over(estimator.over(cropped(stored, contents.axes, axes), axes), axes)
        with working():
            if table.range:
                fitted, wanted = fit_samples(axes, options, samples)
                source = {**source, "table": file.name}
            else:
                fitted = rebuild(contents, **options)
                wanted = fitted.pending
    elif is_recording(file):
        axes, samples, options = _trace(file, table, estimator)
        options, source = wave.over(options, axes), {"table": file.name, "notes": {"variable": table.variable}}
        with working():
            fitted, wanted = fit_samples(axes, options, samples)[0], ()
    else:
        read, options, notes = _read(file, table, estimator)
        options, source = wave.over(options, read.axes), {"table": file.name, "notes": notes}
        with working():
            fitted, wanted = fit_samples(read.axes, options, read.samples)
    result = reviewed(fitted.result(), source)
    try:
        if out is not None:
            _keep(out, result, options, source)
    except OSError:  # the result is not lost with its folder
        if json:
            print_json(result.to_dict())
        else:
            print_result(result, Meaning.from_source(result, source))
        raise
    report = out and leave_report(out, result, source)
    if json:
        print_json({**result.to_dict(), **({"next": [list(request.asked) for request in wanted]} if wanted else {})})
        return status_of(result)
    print_result(result, Meaning.from_source(result, source))
    if out is not None:
        say(f"Saved in {out}")
    if report is not None:
        say(f"Report: {report}")
    if wanted and (read is None or read.cells.is_transposed):
        print_points("Measure next:", result.axes, wanted)
    elif wanted and read is not None and read.takes_rows:
        sweeps = ", each as a whole sweep with a row for every value" * any(axis.swept for axis in read.axes)
        say(f"Measure next{', on every channel' * bool(result.channels)}, and add to the file{sweeps}:")
        print(next_rows(read, wanted))
    return status_of(result)


def _trace(file: Path, flags: TableFlags, estimator: Options) -> tuple[list["Axis"], list["Sample"], dict[str, Any]]:
    """The axis, the one sweep and the options of a recording that has nothing to step."""
    from ..core.result import Sample
    from .replay import replayed

    if flags.rig or flags.axis or flags.value or flags.band:
        raise ValueError(f"{file} is a recording: --rig, --axis, --value and --band are for a CSV file")
    source, read_response = replayed(
        file, {key: x for key, x in asdict(flags).items() if x is not None}, estimator.response, whole_trace=True
    )
    if len(source.axes) > 1:
        raise ValueError(f"{file} is a recording with {len(source.axes)} axes: give it to `mexpo replay`")
    (axis,) = source.axes
    sweep = Sample((axis.start,), (axis.start,), source.measure(axis.lattice).values)
    return [axis], [sweep], estimator.over(source.options, [axis], read_response)


def _read(file: Path, flags: TableFlags, estimator: Options) -> tuple["Table", dict[str, Any], dict[str, Any]]:
    """The table, the options for it, and what its rig has to say to a report."""
    from ..formats.response import cropped, on_axis
    from ..formats.table import Choices, read_table
    from ..formats.table.setup import SETUP
    from ..report.terminal import say
    from ..rig.spec import load_spec

    if flags.variable is not None:
        raise ValueError("--variable is for a recording: name a table's column with --value")
    spec = None if flags.rig is None else load_spec(flags.rig, corrected=False)
    rig = None if spec is None else (spec.axes, spec.options)
    lists = flags.axis, flags.value, flags.swept, flags.band, flags.channels, flags.range
    column = estimator.response or ""
    column = "" if column.lower() == "gaussian" or Path(column).expanduser().is_file() else column
    table = read_table(file, Choices(rig, column, bool(estimator.cost), *(given or () for given in lists)))
    if spec is not None and SETUP not in table.cells.header and spec.table.correction.given:
        raise ValueError(
            f"{spec.path} has a [correction], which `mexpo fit` does not apply, so a background would pass for a "
            "term: correct the values in the table, and give a copy of the rig without it"
        )
    for note in table.notes:
        say(note, error=True)
    preset = cropped(table.options, table.whole_axes, table.axes)
    options = estimator.over(
        preset, table.axes, lambda _, axis: on_axis(table.response[0], "", table.response[1], axis)
    )
    return table, options, {} if spec is None else {"report": spec.report}


def _keep(folder: Path, result: "Result", options: dict[str, Any], source: dict[str, Any]) -> None:
    """Whole or not at all: half a run could be neither shown nor written again."""
    from contextlib import closing, suppress

    from ..controller.options import default_options
    from ..journal import Journal, header_record, sample_record, write_result
    from ..support.disk import DiskError

    journal = None
    try:
        with closing(journal := Journal(folder, resume=False)):
            header = header_record(result.axes, {**default_options(), **options}, source)
            journal.append(header, *map(sample_record, result.samples))
            write_result(folder, result.to_dict())
    except DiskError as error:
        if journal is not None:
            with suppress(OSError):
                journal.path.unlink()
        raise DiskError(error.problem, error.remedy, "run the command again") from None
