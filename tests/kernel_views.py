"""Runs inside a chapter's kernel, to show each cell only the names that it may use.

A visible cell sees what a reader who copied the page would have. The other cells see
everything, so that they still draw the sliders and check the claims in the prose.
"""

import ipywidgets


class Views:
    def __init__(self, names):
        self.names = names
        self.everything, self.copied = dict(names), {"": dict(names)}
        self.view, self.boxes = self.everything, []
        ipywidgets.Widget.on_widget_constructed(self._note)

    def _note(self, widget):
        if isinstance(widget, ipywidgets.VBox):
            self.boxes.append(widget)

    def enter(self, visible, solution):
        self.view = self.everything
        if visible:
            self.view = self.copied.setdefault(solution, dict(self.copied[""]))
        # In place, since the chapter's functions look their globals up here.
        self.names.clear()
        self.names.update(self.view)

    def leave(self, bound):
        self.view.update(self.names)
        self.everything.update({n: self.names[n] for n in bound if n in self.names})
        while self.boxes:
            _move_slider(self.boxes.pop())


def _move_slider(box):
    row, picture, _ = box.children
    control, before = row.children[1], picture.value
    control.index = 0 if control.index else len(control.options) - 1
    assert "<img" in picture.value, picture.value
    old, new = (html.partition("src=")[2] for html in (before, picture.value))
    assert new != old, "the slider does not change its picture"
