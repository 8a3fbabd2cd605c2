"""The front page leads to each statement of the paper, and shows the ledger's verdict on it."""

import json
import re
from pathlib import Path

DOWNLOADS = Path(__file__).parents[2] / "_build" / "html" / "downloads"


def test_the_table_has_each_statement_of_the_ledger_with_its_verdict(visit):
    verdicts = {}
    for claim in json.loads((DOWNLOADS / "claims.json").read_text())["claims"]:
        for name in re.findall(r"(?:Theorem|Proposition|Remark|Example) \d", claim["item"]):
            verdicts.setdefault(name, set()).add(claim["verdict"])

    page, _ = visit("book/index.html")
    rows = page.locator("article tbody tr").all()
    assert len(rows) == len(verdicts) == 14
    for row in rows:
        name, verdict, proof, notebook = row.locator("a").all_inner_texts()
        # A correction or a sharper form shows, whatever the statement's other entries say.
        assert {verdict} == (verdicts.pop(name) & {"corrected", "sharpened"} or {"reproduced"})
        assert (proof, notebook) == ("proof", "notebook")


def test_the_examples_unfold_the_points_of_their_files(visit):
    for example, figure in ((4, 1), (5, 2)):
        page, _ = visit(f"book/example{example}/index.html")
        table = page.locator("details table")
        assert not table.is_visible()
        page.get_by_text("plotted points").click()
        rows = [",".join(row.split()) for row in table.locator("tr").all_inner_texts()]
        assert rows == (DOWNLOADS / f"figure{figure}.csv").read_text().splitlines()
