"""What the chapters and the docstring examples need, as they lie outside tests/."""

import pytest

pytest_plugins = ["tests.nbval_chapters"]


@pytest.fixture(autouse=True)
def _examples_print_their_plain_text(request, monkeypatch):
    """The notebook helpers' examples run without a kernel."""
    if isinstance(request.node, pytest.DoctestItem) and request.node.name.startswith(
        "course_lib.notebook"
    ):
        for module in ("output", "sliders"):
            target = f"course_lib.notebook.{module}.publish_display_data"
            monkeypatch.setattr(target, lambda bundle: print(bundle["text/plain"]))
