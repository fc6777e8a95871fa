"""What axe-core finds on a page."""

from axe_playwright_python.sync_playwright import Axe

WCAG_2_1_AA = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa"]
# A change of theme changes only colours.
COLOUR_RULES = ["color-contrast", "link-in-text-block"]

# Contrast takes axe milliseconds an element, and a page has thousands. Texts in one
# style, within the same kinds of box in the same colours, have one contrast. The first
# and the longest stand for them: axe passes no verdict on a short or hidden one.
MARK_EACH_LOOK = """() => {
  const looks = new Map(), texts = new Map();
  const ownText = element => [...element.childNodes]
    .filter(node => node.nodeType == Node.TEXT_NODE)
    .map(node => node.data.trim()).join('');
  for (const element of document.querySelectorAll('*')) {
    const style = getComputedStyle(element), text = ownText(element);
    const look = [
      looks.get(element.parentElement), element.tagName, style.color, style.opacity,
      style.backgroundColor, style.backgroundImage, style.fontSize, style.fontWeight,
    ].join();
    looks.set(element, look);
    element.toggleAttribute('data-judged', element.matches('input, select, textarea'));
    if (text && element.checkVisibility({visibilityProperty: true})) {
      if (!texts.has(look)) texts.set(look, []);
      texts.get(look).push({element, length: text.length});
    }
  }
  for (const alike of texts.values()) {
    const longest = alike.reduce((a, b) => b.length > a.length ? b : a);
    for (const {element} of [alike[0], longest]) element.dataset.judged = '';
  }
}"""
RUN_AXE = """async rules => {
  axe.configure({rules: [{id: 'color-contrast', selector: '[data-judged]'}]});
  return (await axe.run({runOnly: rules, resultTypes: ['violations']})).violations;
}"""


def violations(page, theme, rules):
    page.emulate_media(color_scheme=theme)
    page.evaluate("theme => document.documentElement.dataset.theme = theme", theme)
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    page.evaluate(MARK_EACH_LOOK)
    return [
        f"{rule['id']}: {node['html'][:100]} {node['failureSummary']}"
        for rule in page.evaluate(RUN_AXE, rules)
        for node in rule["nodes"][:5]
    ]
