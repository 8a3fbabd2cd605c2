// On a phone the contents are a dialog, which the theme leaves open after a link is followed.
document.addEventListener("click", (event) => {
  event.target.closest("dialog a[href]")?.closest("dialog").close();
});
