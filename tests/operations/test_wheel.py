import os
import re
import subprocess
import sys
import sysconfig

import httpx

from tests.factories import PASSWORD
from tests.harness.server import ROOT


def test_installed_wheel_serves_from_any_folder(install, tmp_path):
    """The wheel gets an environment of its own, and borrows only the dependencies from this one."""

    def run(*command):
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout.strip()

    python = tmp_path / "venv" / "bin" / "python"
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
    run(sys.executable, "-m", "venv", "--without-pip", tmp_path / "venv")
    run(
        sys.executable,
        "-m",
        "pip",
        "--python",
        python,
        "install",
        "--no-deps",
        "--no-index",
        *tmp_path.glob("*.whl"),
    )
    packages = run(python, "-c", "import sysconfig; print(sysconfig.get_path('purelib'))")
    assert {name for name in os.listdir(packages) if "tracejury" not in name} == {
        "accounts",
        "annotation",
        "datasets_app",
    }
    with open(f"{packages}/dependencies.pth", "w") as file:
        file.write(sysconfig.get_path("purelib"))

    server = install(command=[python.with_name("tracejury")], PYTHONPATH="")
    (server.folder / "accounts.py").write_text("raise SystemExit('A stray file was imported.')")
    link = server.start().wait_for_log(r"http://\S+/link/\w+/")[0]
    with httpx.Client(base_url=server.url, follow_redirects=True, timeout=60) as client:
        client.get(link)
        form = {"name": "First", "email": "first@example.com", "password": PASSWORD}
        home = client.post(link, data={**form, "csrfmiddlewaretoken": client.cookies["csrftoken"]})
        assert "Try a demo queue" in home.text
        demo = client.post("/demo/", data={"csrfmiddlewaretoken": client.cookies["csrftoken"]})
        assert "made up" in demo.text
        for path in set(re.findall(r"/static/[^\"#]+", demo.text + client.get("/admin/").text)):
            assert client.get(path).status_code == 200, path
    assert server.stop() == 0
    assert "/link/tjl_" not in server.start().log
