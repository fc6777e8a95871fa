window.MathJax = {
  startup: { elements: [".math"] },
  // The menu and the copy for screen readers do not print.
  options: { enableMenu: false, enableAssistiveMml: false, menuOptions: { settings: { assistiveMml: false } } },
};

// Below this, type of 10.5 points is too small to read.
const SMALLEST_SCALE = 0.5;
const SHORT_CODE_LINES = 14;

// Formulas and tables cannot wrap, so they shrink to the room that they have.
function shrinkToFit() {
  const faults = [];
  for (const box of document.querySelectorAll("mjx-container[display], .cl-scroll, .pst-scrollable-table-container")) {
    // Narrower columns wrap their words differently, so look again after each step.
    for (let scale = 1; box.scrollWidth > box.clientWidth + 1; ) {
      scale *= 0.99 * box.clientWidth / box.scrollWidth;
      if (scale < SMALLEST_SCALE) {
        const place = box.closest("[id]").id;
        faults.push(`a formula or table in ${place} is over twice as wide as the page`);
        break;
      }
      for (const part of box.children) part.style.zoom = scale;
    }
  }
  return faults;
}

function stickingOut() {
  const edge = document.body.getBoundingClientRect().right + 1;
  return [...document.querySelectorAll("p, li, dt, img, table, pre, code, mjx-math")]
    .filter(part => part.getBoundingClientRect().right > edge)
    .map(part => `a ${part.localName} in ${part.closest("[id]")?.id} passes the margin`);
}

// A browser may break the line after a formula, and so leave its full stop alone on the next.
function keepPunctuationWithMaths() {
  for (const formula of document.querySelectorAll("span.math")) {
    const next = formula.nextSibling;
    const marks = next?.nodeType === Node.TEXT_NODE && next.data.match(/^[.,;:?)]+/);
    if (!marks) continue;
    next.splitText(marks[0].length);
    formula.append(next);
  }
}

// "Chapter 7" stays on one line, and a short block of code on one page.
function keepShortThingsWhole() {
  for (const link of document.querySelectorAll("a")) {
    if (/^\w+ [\d.]+$/.test(link.textContent)) link.style.whiteSpace = "nowrap";
  }
  for (const code of document.querySelectorAll("pre")) {
    if (code.textContent.trim().split("\n").length <= SHORT_CODE_LINES) code.style.breakInside = "avoid";
  }
}

// Chromium records the page of an id only if a link leads to it.
function recordPlaces() {
  for (const target of document.querySelectorAll("body [id]")) {
    document.body.append(Object.assign(document.createElement("a"), { href: `#${target.id}`, hidden: true }));
  }
}

// Returns what is wrong, if anything.
async function prepareForPaper() {
  await MathJax.startup.promise;
  keepPunctuationWithMaths();
  keepShortThingsWhole();
  document.body.offsetHeight; // Fonts load when a layout first needs them.
  await document.fonts.ready;
  recordPlaces();
  return [...shrinkToFit(), ...stickingOut()];
}
