"""Uses of each dialog and tool window, to a result, for `long_use`. Each yields (name, action)."""

from functools import partial

from PySide6.QtWidgets import QApplication, QLineEdit


def front():
    """The dialog or tool window in use, or else the main window."""
    shown = [w for w in QApplication.topLevelWidgets() if w.isVisible()]
    return QApplication.activeModalWidget() or max(shown, key=lambda w: w.parent() is not None)


def choose_file(path):
    dialog = front()  # held, or the wrappers of a static dialog's fields would go with it
    dialog.findChild(QLineEdit, "fileNameEdit").setText(str(path))
    dialog.accept()


def pages(tabs):
    for index in range(1, tabs.count()):
        yield tabs.tabText(index), partial(tabs.setCurrentIndex, index)


def batch(window, folder):
    yield "open", window.menus.commands["Batch"].trigger
    tool = front()
    tool.flow.setCurrentIndex(tool.flow.findData("acm7"))
    yield "flow", partial(tool.flow.activated.emit, 0)
    tool.match.setText(";".join(tool._subjects()[:6]))
    tool.cores.setValue(1)
    yield "run", tool.run.click
    yield from pages(tool.tabs)
    tool.kind.setCurrentIndex(1)
    yield "correlations", partial(tool.kind.activated.emit, 1)
    yield "export", tool.export.click
    yield "write", partial(choose_file, folder / "batch.csv")


def bench(window, folder):
    yield "open", window.menus.commands["Large-signal bench"].trigger
    tool = front()
    tool.two_tone.setChecked(True)
    yield "run", tool.start.click
    yield from pages(tool.tabs)


def compare(window, folder):
    yield "open", window.menus.commands["Compare cards"].trigger
    yield from pages(front().tabs)


def quality(window, folder):
    yield "open", window.menus.commands["Quality checks"].trigger
    for row in range(front().table.rowCount()):
        yield "choose a check", partial(front().table.selectRow, row)


def report(window, folder):
    yield "open", window.menus.commands["Write report"].trigger
    for kind in ("HTML", "PDF"):
        front().format.setCurrentText(kind)
        yield "ask", front().write.click
        yield kind, partial(choose_file, folder / f"report.{kind.lower()}")


def design(window, folder):
    for name in ("Figures against IC", "Common-source explorer", "Threshold table"):
        yield name, window.menus.commands[name].trigger
        yield "close", front().close


def export(window, folder):
    yield "card", window.menus.commands["Export card"].trigger
    front().path_edit.setText(str(folder / "card.lib"))
    yield "write card", front().accept
    yield "measurements", window.menus.commands["Export measurements"].trigger
    yield "ask", front().accept
    yield "write measurements", partial(choose_file, folder / "data.csv")
    yield "recipe", window.menus.commands["Save recipe"].trigger
    yield "write recipe", partial(choose_file, folder / "recipe.json")


def correct(window, folder):
    project = window.session.project
    yield "device", partial(window.tree.edit_device_requested.emit, next(iter(project.devices)))
    yield "close", front().close
    largest = max(project.measurements.values(), key=lambda measurement: measurement.size)
    yield "bias", partial(window.tree.edit_bias_requested.emit, largest.name)


def model(window, folder):
    yield "flow custom", partial(window.session.select, "custom", "nMOS")
    yield "add step", window.menus.commands["Add step"].trigger
    yield "search", partial(front().search.setText, "mobility")
    yield "close", front().close
    yield "set values", window.menus.commands["Set values"].trigger


def importing(window, folder, data):
    yield "ask", window.menus.commands["Import files"].trigger
    yield "close", front().close
    yield "preview", partial(window.files.import_paths, [data])
    if type(front()).__name__ == "ImportWizard":
        yield "close", front().close
    dialog = front()
    yield "filter", partial(dialog.filter.setText, "e")
    yield "unfilter", dialog.filter.clear
    yield "select all", dialog.view.selectAll
    dialog.corrections.fields["m"].setText("2")
    yield "correct", dialog.corrections.apply.click
    yield "undo", dialog.undo.click
    yield "wizard", dialog.wizard.click
    yield "close", front().close
    yield "import", dialog.accept


USES = (compare, quality, report, bench, design, export, correct, model, batch)
