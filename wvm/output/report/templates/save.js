// Each figure gets a link that saves it. Written into the page, such links would double its size.
for (const picture of document.querySelectorAll("figure img")) {
  const name = `${picture.alt.slice(0, 60).replace(/[^\p{L}\p{N}]+/gu, "-")}.svg`;
  const link = Object.assign(document.createElement("a"), { href: picture.src, download: name });
  link.className = "save";
  link.textContent = "Save this figure (SVG)";
  picture.closest("figure").append(link);
}
