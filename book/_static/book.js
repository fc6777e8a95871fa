// A link to an exhibit opens the fold that holds it.
function openFoldsAroundTarget() {
  const target = document.getElementById(decodeURIComponent(location.hash.slice(1)));
  if (!target?.closest("details")) return;
  for (let fold = target.closest("details"); fold; fold = fold.parentElement.closest("details")) {
    fold.open = true;
  }
  target.scrollIntoView();
}

// Inline maths cannot wrap, so on a phone a formula wider than its line scrolls by itself.
function markWideMaths() {
  for (const formula of document.querySelectorAll("span.math")) {
    formula.classList.toggle("too-wide", formula.scrollWidth > formula.clientWidth + 8);
  }
}

addEventListener("hashchange", openFoldsAroundTarget);
addEventListener("resize", markWideMaths);
addEventListener("load", async () => {
  await window.MathJax?.startup?.promise;
  markWideMaths();
  openFoldsAroundTarget();
});
