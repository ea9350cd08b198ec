// Makes a page with charts fit for paper.

// A browser prints before a chart can be drawn again at the paper's width, so a picture of it is printed.
addEventListener("beforeprint", () => {
  for (const view of window.Bokeh?.index.roots ?? []) {
    const picture = view.export("png").canvas;
    Object.assign(picture, { className: "printed" }).removeAttribute("style");
    view.el.closest(".chart")?.append(picture);
  }
  for (const folded of document.querySelectorAll("details:not([open])")) {
    folded.open = true;
    addEventListener("afterprint", () => { folded.open = false; }, { once: true });
  }
});

addEventListener("afterprint", () => {
  for (const picture of document.querySelectorAll(".printed")) picture.remove();
});
