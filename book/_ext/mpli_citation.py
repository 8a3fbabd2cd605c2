"""The BibTeX entries of the book and of the paper, both made from CITATION.cff."""

import yaml
from sphinx.application import Sphinx
from sphinx.config import Config

CITATION = "CITATION.cff"


def repository(config: Config) -> tuple[str, str]:
    """The address in _config.yml, which may be empty, and the branch."""
    options = config.html_theme_options
    return (options["repository_url"] or "").rstrip("/"), options["repository_branch"]


def citation_file(app: Sphinx) -> str:
    """The text of CITATION.cff, with the repository's address if there is one."""
    text = (app.srcdir / CITATION).read_text("utf-8")
    url, _ = repository(app.config)
    if url and "repository-code" not in yaml.safe_load(text):
        return f"{text.rstrip()}\nrepository-code: {url}\n"
    return text


def authors(work: dict) -> str:
    """Braces keep BibTeX from taking the name of a group for a person's."""
    return " and ".join(
        f"{{{author['name']}}}"
        if "name" in author
        else f"{author['family-names']}, {author['given-names']}"
        for author in work["authors"]
    )


def entry(key: str, **fields: object) -> str:
    width = max(map(len, fields))
    lines = [f"  {name:{width}} = {{{v}}},\n" for name, v in fields.items() if v]
    return f"```bibtex\n@misc{{{key},\n{''.join(lines)}}}\n```"


def define_entries(app: Sphinx, config: Config) -> None:
    book = yaml.safe_load(citation_file(app))
    (paper,) = book["references"]
    (identifier,) = paper["identifiers"]
    archive, number = identifier["value"].split(":")
    config.myst_substitutions = config.myst_substitutions | {
        "paper_bibtex": entry(
            "abramowicz2011multivariate",
            author=authors(paper),
            title=paper["title"],
            year=paper["year"],
            howpublished=identifier["value"],  # the standard styles ignore eprint
            eprint=number,
            archivePrefix=archive,
            url=paper["url"],
        ),
        "book_bibtex": entry(
            "mpli",
            author=authors(book),
            title=f"{{{book['title']}}}",  # or a style would capitalise the name
            year=book["date-released"].year,
            note=f"Version {book['version']}",
            url=book.get("repository-code"),
        ),
    }


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("config-inited", define_entries)
    return {"parallel_read_safe": True}
