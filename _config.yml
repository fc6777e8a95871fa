title: Numerical Option Pricing
author: the contributors to Numerical Option Pricing
copyright: "2026"

# Both are needed, or the build would run the sample notebooks inside .venv.
only_build_toc_files: true
exclude_patterns: [_build, ".*", "**/.*", benchmarks, course_lib, dist, docs, homework, tests, README.md]

execute:
  execute_notebooks: cache
  timeout: 300
  stderr_output: warn

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

# The Binder and source buttons are turned on by book/_ext/book_site.py when REPO_URL is set.
repository:
  url: ""

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx-mathjax-offline
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx_exercise
    - sphinx_proof
  local_extensions:
    book_site: book/_ext
  config:
    language: en
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js, landing.js]
    html_theme_options:
      navigation_with_keys: false
    # Excerpts in the search results have to be fetched, which a page opened from disk may not do.
    html_show_search_summary: false
    copybutton_selector: "div.highlight pre, .cl-listing pre"
    myst_heading_anchors: 3
    nb_execution_show_tb: true
    nb_merge_streams: true
    math_numfig: true
    default_role: literal
    autodoc_typehints: none
    # The API page covers the homework commands, whose extra a reader need not have.
    autodoc_mock_imports: [nbgrader]
    napoleon_use_param: false
    napoleon_use_rtype: false
    # As parameters are shown. Otherwise "low, high" is read as a type and a name.
    napoleon_custom_sections: [[Attributes, params_style]]
    # The types in NumPy-style docstrings are words, and not links.
    nitpick_ignore_regex: [["py:(class|obj)", ".*"]]
