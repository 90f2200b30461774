"""The commands `plot` and `pages`."""

from argparse import Namespace

from core.errors import PinchoffError
from core.project.plot_specs import PlotSpec
from project_files.api import Project, load_model
from project_files.commands.terminal import warning
from project_files.recipe_changes import key_values


def run_plot(args: Namespace) -> None:
    """Write one expression against another, or a saved page. Only --add-to changes the project."""
    own = args.x, args.y, args.where, args.device, args.card, args.log, args.title, args.add_to
    if args.page and (any(own) or args.raw):
        raise PinchoffError("--page draws a page as it was saved, and takes only -o and --model")
    if not args.page and not (args.x and args.y):
        raise PinchoffError("give --x and --y, or a saved --page")
    project = Project(args.project, warn=warning)
    if args.model:
        load_model(args.model)
    if args.page:
        project.pages.draw(args.page, args.output)
        return
    plot = project.plot(
        args.x,
        args.y,
        args.where,
        devices=args.device,
        cards=args.card,
        log=args.log or "",
        title=args.title,
        raw=args.raw,
    )
    plot.save(args.output)
    if args.add_to:
        project.pages.add(args.add_to, plot)
        project.save()


def run_pages(args: Namespace) -> None:
    """Change the pages and named expressions as asked, and list them."""
    project = Project(args.project)
    pages = project.pages
    if args.load:
        pages.load(args.load)
    for name in args.remove:
        pages.remove(name)
    if args.define:
        pages.define(**key_values("--define", args.define))
    for name in args.report:
        pages.report(name)
    for name in args.no_report:
        pages.report(name, included=False)
    if args.output:
        pages.export(args.output)
    if project.modified:
        project.save()
    lines = [f"{name} = {text}" for name, text in pages.expressions.items()]
    for page in project.state.desk.pages:
        lines.append(f"{page.name} (in the report)" if page.in_report else page.name)
        lines += [f"  {_described(spec)}" for spec in page.plots]
    print("\n".join(lines) or "no pages yet; save a plot with `pinchoff plot --add-to PAGE`")


def _described(spec: PlotSpec) -> str:
    parts = {"where": spec.where, "of": ", ".join(spec.devices), "with": ", ".join(spec.cards)}
    return " ".join([spec.heading, *(f"{word} {text}" for word, text in parts.items() if text)])
