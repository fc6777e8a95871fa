const SLIDE = { width: 1280, height: 720 };

window.MathJax = {
  chtml: { matchFontHeight: false },
  options: { enableMenu: false },
  startup: { elements: [".sheet"], pageReady: () => MathJax.startup.defaultPageReady().then(start) },
};

function overflows(body) {
  return [body, ...body.querySelectorAll(".exhibits, .exhibit, pre")].some(
    box => box.scrollHeight > box.clientHeight + 1 || box.scrollWidth > box.clientWidth + 1);
}

// Give each body the largest type that fits. They shrink together, since each layout is slow.
function shrink(bodies) {
  for (let percent = 120; bodies.length && percent >= 40; percent -= 4) {
    for (const body of bodies) body.style.setProperty("--scale", percent / 100);
    bodies = bodies.filter(overflows);
  }
}

// A picture takes whatever room the words leave it. Type gains nothing once it is large enough.
function sizeOf(body) {
  const picture = body.querySelector("img:not([hidden])");
  if (!picture) return Math.min(body.style.getPropertyValue("--scale"), 0.96);
  return Math.min(picture.clientWidth / picture.naturalWidth, picture.clientHeight / picture.naturalHeight);
}

// Points go below what they are about, unless it can be clearly larger with them beside it.
function fit(bodies) {
  shrink(bodies);
  const either = bodies.filter(body => body.querySelector(".exhibits + .points") && !body.querySelector(".lead, .equation"));
  const below = either.map(sizeOf);
  for (const body of either) body.classList.add("beside");
  shrink(either);
  const worse = either.filter((body, i) => overflows(body) || sizeOf(body) < 1.05 * below[i]);
  for (const body of worse) body.classList.remove("beside");
  shrink(worse);
}

// The notes are typeset when the speaker's window first calls, and it needs MathJax's styles.
addEventListener("message", ({ source, data }) => {
  if (!/"reveal-notes".*"(connected|heartbeat)"/.test(data) || !Reveal.isReady()) return;
  const styles = "MJX-CHTML-styles", speaker = source.document;
  if (speaker.getElementById(styles)) return;
  MathJax.typeset([".notes"]);
  const rules = [...document.getElementById(styles).sheet.cssRules].map(rule => rule.cssText);
  const textContent = `${rules.join("")} .eqno { float: right }`;
  speaker.head.append(Object.assign(speaker.createElement("style"), { id: styles, textContent }));
  Reveal.dispatchEvent({ type: "resumed" }); // Has the notes sent again.
});

function moveSlider(steps) {
  const slider = Reveal.getCurrentSlide().querySelector("input[type=range]");
  slider?.stepUp(steps);
  slider?.dispatchEvent(new Event("input"));
}

// Reveal ignores every key while a slider has the focus. Leave the slider only its own,
// so that a presenter's clicker still turns the slide.
addEventListener("keydown", event => {
  if (event.target.type != "range" || /^(Arrow|Home|End|Tab|Shift)/.test(event.key)) return;
  event.target.blur();
}, { capture: true });

async function start() {
  document.body.offsetHeight; // Laying out the maths starts its fonts loading.
  await document.fonts.ready;
  fit([...document.querySelectorAll(".body")]);
  document.body.classList.remove("fitting");
  Reveal.initialize({
    ...SLIDE,
    margin: 0,
    maxScale: 4,
    center: false,
    hash: true,
    slideNumber: "c/t",
    transition: "none",
    controls: false,
    scrollActivationWidth: null,
    pdfMaxPagesPerSlide: 1,
    keyboard: { 38: () => moveSlider(1), 40: () => moveSlider(-1) },
    plugins: [RevealNotes],
  });
}
