"""`mexpo serve`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from ..options import Options
from .flags import Page, RigName, RunFlags, with_flags
from .status import Status


@with_flags
def serve(
    *,
    rig: RigName,
    port: Annotated[
        int | None, Option(metavar="N", help="Listen on this loopback port (0: any), and not on standard input.")
    ] = None,
    out: Annotated[
        Path | None, Option(metavar="DIR", help="The run's folder (a new one under runs/). A run there goes on.")
    ] = None,
    resume: Annotated[bool, Option("--resume", hidden=True)] = False,
    page: Page = True,
    estimator: Options,
) -> Status:
    """Choose points for a program in any language, which asks and tells in lines of JSON."""
    import contextlib
    import sys

    from ..controller import Acquisition
    from ..controller.live_page import LivePage
    from ..report.terminal import say
    from ..rig.outline import load_outline
    from ..serving.links import HOST, listening, serve_pipe, serve_port
    from ..serving.requests import Session
    from .running import folder_for, given_options, leave_report, status_of

    outline, flags = load_outline(rig), RunFlags(out, resume or out is not None)
    options, source = (
        given_options(outline.axes, outline.options, estimator, flags),
        {"served": True, "notes": outline.notes},
    )
    with contextlib.ExitStack() as stack:
        listener = None if port is None else stack.enter_context(listening(port))
        with folder_for(Path(rig).stem, flags) as folder:
            run = Acquisition(outline.axes, out=folder, resume=flags.resume, source=source, averages=True, **options)
        stack.enter_context(run)
        if run.resumed:  # the client may tell what it was asked before
            run.next()
        where = "standard input" if listener is None else f"{HOST}:{listener.getsockname()[1]}"
        say(f"Listening on {where}. The run is kept in {folder}", error=True)
        stopped = "interrupted: serve its folder again to go on"
        try:
            with LivePage(run, page):
                if listener is None:
                    serve_pipe(Session(run), sys.stdin.buffer, sys.stdout.buffer)
                else:
                    serve_port(Session(run), listener)
            stopped = ""
        finally:
            result = run.finish(stopped)
            leave_report(folder, result, source)
    return status_of(result)
