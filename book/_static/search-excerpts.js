// Quotes, under each result, the passage that holds most of the query, with its formulas typeset.
{
  const [WORDS_BEFORE, WORDS] = [14, 40];
  const PASSAGES = "p, dt, td, pre, div.math";
  const FURNITURE =
    "script, style, summary, details.hide, .headerlink, .admonition-title, .notebook-link, " +
    ".eqno, figcaption .caption-number, .toctree-wrapper, .name-list, .explorer, .no-search";
  // A formula counts as one word, so that it is never cut.
  const WORD = /(?:\\\(.*?\\\)|\S)+/g;

  const wanted = [...new Set(searchTerms(QUERY))];
  const argmax = (values) => values.indexOf(Math.max(...values));
  const textOf = (passage) => {
    const text = passage.textContent.replace(/\s+/g, " ").trim();
    return passage.matches("div.math") ? text.replace(/^\\\[(.*)\\\]$/, "\\($1\\)") : text;
  };
  // As in Sphinx's search, a term also matches the start of a longer one.
  const matches = (text) => {
    const terms = searchTerms(text);
    return wanted.filter((term) => terms.some((found) => found.startsWith(term))).length;
  };

  Search.makeSearchSummary = (html, keywords, anchor) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    page.querySelectorAll(FURNITURE).forEach((element) => element.remove());
    const place = page.getElementById(anchor.slice(1)) ?? page.querySelector("article");
    const passages = [...place.querySelectorAll(PASSAGES)];
    // Code is quoted only if the prose has less of the query.
    const worth = (passage) => 2 * matches(textOf(passage)) - passage.matches("pre");
    // A statement or a figure is quoted from its start.
    const whole = place.matches(".proof, figure");
    const quoted = whole ? passages : [passages[argmax(passages.map(worth))] ?? place];

    const words = quoted.map(textOf).join(" ").match(WORD) ?? [];
    const hit = argmax(words.map((word, i) => matches(`${word} ${words[i + 1] ?? ""}`)));
    const start = whole ? 0 : Math.max(hit - WORDS_BEFORE, 0);
    const shown = words.slice(start, start + WORDS).join(" ");
    const text = `${start ? "… " : ""}${shown}${start + WORDS < words.length ? " …" : ""}`;

    const excerpt = Object.assign(document.createElement("p"), { className: "context" });
    text.split(/(\\\(.*?\\\))/).forEach((part, i) => {
      const span = excerpt.appendChild(document.createElement("span"));
      Object.assign(span, { className: i % 2 ? "math nohighlight" : "", textContent: part });
    });
    // By then Sphinx has put the excerpt on the page.
    MathJax.startup.promise = MathJax.startup.promise.then(() => MathJax.typesetPromise([excerpt]));
    return excerpt;
  };

  // A page that was opened from disk may not read the others.
  if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;
}
