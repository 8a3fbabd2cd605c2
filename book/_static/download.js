// On a site opened from disk, a browser shows a notebook as text when asked to download it, and
// lets no script read the file. So each notebook has a script beside it, which hands its text to
// saveNotebook.

function saveNotebook(name, text) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(new Blob([text], { type: "application/x-ipynb+json" }));
  link.download = name;
  link.click();
}

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href$='.ipynb']");
  if (link?.protocol !== "file:") return;
  event.preventDefault();
  const script = document.createElement("script");
  script.src = `${link.href}.js`;
  document.head.append(script);
});
