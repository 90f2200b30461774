"""Files in the layouts that labs write come out with the right values, or with a word that says why not."""

import runpy
import subprocess

import main
from tests import outside


def test_every_lab_file_is_read_rightly(shared_data, capsys):
    check = runpy.run_path(str(outside.TOOLS / "check_imports.py"))["main"]

    def in_this_process(*arguments):
        """A hundred starts of Python would take a minute."""
        report.append(capsys.readouterr().out)
        status = main.main(list(map(str, arguments)))
        printed = capsys.readouterr()
        return subprocess.CompletedProcess(arguments, status or 0, printed.out, printed.err)

    report = []
    check.__globals__["pinchoff"] = in_this_process
    failed = check(shared_data.parent / "lab-files")
    assert not failed, "".join(report) + capsys.readouterr().out
