"""The page at /, in a real browser that cannot reach the web."""

import io
import json
import zipfile

from tests.service.browser import chromium
from tests.service.servers import OPTIONAL_FLIGHT, PAIRINGS, SLOWLY, TOKEN, Server, endless_model, until
from tests.support import ROOT

NAME = "<img src=x onerror=alert(1)>&amp; é"


def test_a_planner_solves_watches_cancels_and_downloads(tmp_path):
    def download(file):
        browser.click(f"[data-file='{file}']")
        return until(lambda: list(tmp_path.glob(f"*-{file}")))[0].read_bytes()

    (tmp_path / f"{NAME}.csv").write_bytes(PAIRINGS)
    (tmp_path / "limits.csv").write_bytes(OPTIONAL_FLIGHT)
    with chromium(tmp_path) as browser, Server(tmp_path, ranks=1) as server:
        browser.command("url", url=server.url)
        browser.wait_for("#login")
        browser.type("#token", "wrong\ue007")  # and Enter
        browser.wait_for("#login-problem", "not this server's token")
        browser.type("#token", f"{TOKEN}\ue007")
        browser.wait_for("#no-jobs")
        assert all("401" in error for error in browser.errors())

        browser.drop(tmp_path / f"{NAME}.csv")
        browser.type("#limit", 600)
        browser.click("#integer")
        browser.click("#cover")
        browser.type("#rows", tmp_path / "limits.csv")
        browser.click("#solve")
        browser.wait_for("#job-state", "optimal")
        (job,) = server.http.get("/jobs").json()
        assert job["options"] == {"time_limit": 600, "integer": True} and job["cover"]
        assert browser.text("#job-name") == browser.text("#jobs a") == f"{NAME}.csv"
        assert browser.text("#figures").split()[:2] == ["Objective", "3"]
        assert b"F1 F2" in download("table.csv")
        assert b"=early" in zipfile.ZipFile(io.BytesIO(download("table.xlsx"))).read("xl/sharedStrings.xml")
        assert json.loads(download("result.json")) == server.result(job["id"])
        assert download("report.html") == server.http.get(f"/jobs/{job['id']}/report").content

        running = server.submit("rail.txt", endless_model(), **SLOWLY)
        browser.wait_for("#jobs", "running")
        browser.click("#jobs a")
        browser.wait_for("#plot", "bound")
        first_plot = browser.run("return plot.innerHTML")
        until(lambda: browser.run("return plot.innerHTML") != first_plot)
        browser.click("#cancel")
        browser.wait_for("#job-state", "cancelled")
        assert server.result(running)["status"] == "interrupted"
        assert browser.errors() == [] and browser.run("return document.images.length") == 0

        (tmp_path / "rules.toml").write_text("hotel = 0")
        (tmp_path / "hours.csv").write_text("what,base,upper\ncredit hours,BASE_N,500")
        browser.drop(ROOT / "examples" / "schedule.csv")
        browser.click("#pair")
        browser.type("#rules", tmp_path / "rules.toml")
        browser.type("#limits", tmp_path / "hours.csv")
        browser.click("#solve")
        browser.wait_for("#figures", "Crew cost")
        assert "77 flights · rules from rules.toml · limits from hours.csv" in browser.text("#job-facts")
        for file in tmp_path.glob("*-*.*"):
            file.unlink()
        result = json.loads(download("result.json"))
        assert result["crew_cost"] < 10_324 and result["plan"]["limits"][0]["use"] > 0
        assert download("table.csv").startswith(b"pairing,base,leg,deadhead") and b'class="gantt"' in download(
            "report.html"
        )
        assert browser.errors() == []
