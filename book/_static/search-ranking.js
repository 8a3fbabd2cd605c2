// Ranks the results of Sphinx's search, and points each page's result at its best heading.

// The terms of a text, as the index holds them.
const searchTerms = (text) =>
  splitQuery(text.toLowerCase())
    .filter((word) => !stopwords.includes(word))
    .map((word) => new Stemmer().stemWord(word));

const QUERY = new URLSearchParams(location.search).get("q") ?? "";

{
  // The kinds of result, from the worst to the best.
  const [TEXT, PART_OF_NAME, SECTION, CHAPTER, NAME, LABEL] = [0, 1, 2, 3, 4, 5];

  const spaced = (text) => ` ${searchTerms(text).join(" ").replaceAll("_", " ")} `;
  const phrase = spaced(QUERY);
  const plain = (html) => new DOMParser().parseFromString(html, "text/html").body.textContent;
  const escaped = (text) => new Option(text).innerHTML;

  // 0 if a heading lacks the phrase. Otherwise below 1, and larger if the phrase opens the
  // heading, and the more of it the phrase is.
  const fit = (heading) => {
    const text = spaced(heading);
    if (!text.includes(phrase)) return 0;
    return (text.startsWith(phrase) + phrase.length / text.length) / 3;
  };

  // The [heading, anchor] pairs of a page, in one of the index's two lists.
  const headings = (list, file) =>
    Object.entries(list).flatMap(([heading, places]) =>
      places.filter(([f, anchor]) => f === file && anchor).map(([, anchor]) => [heading, anchor]));

  // The best place on a page: its score, and its heading and anchor unless it is the top.
  const bestPlace = (file) => {
    const { alltitles, indexentries, titles, filenames } = Search._index;
    const sections = headings(alltitles, file);
    const label = headings(indexentries, file).find(([name]) => spaced(name) === phrase);
    if (label) {
      const [name, anchor] = label;
      const heading = sections.find(([, id]) => id === anchor)?.[0];
      return [LABEL, heading ?? name[0].toUpperCase() + name.slice(1), anchor];
    }
    const title = fit(plain(titles[file]));
    // A notebook is a section of its chapter.
    if (title) return [(filenames[file].endsWith(".ipynb") ? SECTION : CHAPTER) + title];
    return sections
      .filter(([heading]) => fit(heading))
      .map(([heading, anchor]) => [SECTION + fit(heading), heading, anchor])
      .reduce((best, place) => (place[0] > best[0] ? place : best), [TEXT]);
  };

  // Ties go by the book's order, but the front page only sums up the others.
  const order = [...PAGES_IN_ORDER.slice(1), PAGES_IN_ORDER[0]];

  // Sphinx merges the results that this leaves pointing at one place.
  Scorer.score = (result) => {
    const [page, name, , description] = result;
    // Only the entries of the package's page have a description. The shortest come first.
    if (description) {
      const named = name.toLowerCase().endsWith(`.${QUERY.toLowerCase().trim()}`);
      return (named || spaced(name) === phrase ? NAME : PART_OF_NAME) + 1 / name.length;
    }
    const file = Search._index.docnames.indexOf(page);
    const [rank, heading, anchor] = bestPlace(file);
    result[1] = Search._index.titles[file] + (heading ? ` › ${escaped(heading)}` : "");
    result[2] = anchor ? `#${anchor}` : "";
    return rank - 1e-6 * order.indexOf(page);
  };
}
