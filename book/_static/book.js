// On a phone the contents are a dialog, which the theme leaves open after a link is followed.
document.addEventListener("click", (event) => {
  event.target.closest("dialog a[href]")?.closest("dialog").close();
});

// Names are never broken, so a phone has no room for three columns. book.css stacks the cells.
document.addEventListener("DOMContentLoaded", () => {
  // A heading becomes plain text, so a table with a formula there scrolls instead.
  const wide = "article table:has(code):has(th:nth-child(3)):not(:has(th .math))";
  for (const table of document.querySelectorAll(wide)) {
    const headings = [...table.querySelectorAll("th")].map((th) => th.textContent.trim());
    for (const td of table.querySelectorAll("td")) td.dataset.heading = headings[td.cellIndex];
    table.classList.add("stacked");
  }
});
