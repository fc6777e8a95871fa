// What a viewer of each slide meets, in the pixels of a slide 1280 wide.
() => Reveal.getSlides().map(slide => {
  // Laid out where it is, which is far quicker than turning to it.
  slide.style.display = "block";
  const sheet = slide.querySelector(".sheet"), body = sheet.querySelector(".body");
  const room = body.getBoundingClientRect(), zoom = Reveal.getScale();
  const seen = [...body.querySelectorAll(":not(mjx-math *, mjx-assistive-mml, mjx-assistive-mml *)")].filter(part => part.checkVisibility());
  const sticksOut = part => {
    const box = part.getBoundingClientRect();
    return box.width && Math.max(room.left - box.left, box.right - room.right, room.top - box.top, box.bottom - room.bottom) > 6 * zoom;
  };
  const hasText = part => part.matches("mjx-math") || [...part.childNodes].some(node => node.nodeType == Node.TEXT_NODE && node.data.trim());
  const pictures = seen.filter(part => part.matches("img"));
  // Code is measured in lines. A formula is one word, and a bare number none.
  const prose = sheet.cloneNode(true);
  prose.querySelectorAll("footer, pre, .eqno").forEach(part => part.remove());
  prose.querySelectorAll("mjx-container").forEach(part => part.replaceWith("x"));
  prose.querySelectorAll("li, p, th, td").forEach(part => part.append(" "));
  const title = sheet.querySelector("h1, h2"), footer = sheet.querySelector("footer");
  return {
    title: title.textContent.trim(),
    kind: slide.dataset.kind,
    words: prose.textContent.split(/\s+/).filter(word => /\p{L}/u.test(word)).length,
    lines: seen.filter(part => part.matches("pre")).reduce((sum, pre) => sum + pre.textContent.split("\n").length, 0),
    font: Math.min(99, ...seen.filter(part => hasText(part) && !part.closest("sup, sub")).map(part => parseFloat(getComputedStyle(part).fontSize))),
    // As a share of its size in the book, where it has one.
    picture: Math.min(9, ...pictures.filter(image => image.hasAttribute("width")).map(image =>
      Math.min(image.clientWidth / image.getAttribute("width"), image.clientHeight / image.getAttribute("height")))),
    overflows: seen.some(sticksOut) || [title, footer, ...body.querySelectorAll(".exhibit")].some(box => box.scrollWidth > box.clientWidth + 1),
    empty: !seen.length,
    badMaths: !!slide.querySelector("mjx-merror, mjx-mtext[style*='red']") || /\\[([]/.test(prose.textContent),
    badPicture: [...body.querySelectorAll("img")].some(image => !image.naturalWidth || !image.alt),
  };
})
