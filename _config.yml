title: Interpolating a random field
author: The mpli contributors
copyright: "2026"

# The one setting for a public address. A GitHub URL here turns on the repository, Binder and
# Colab buttons. It also enters the citation, the commands to install, and the downloaded notebooks.
repository:
  url: ""
  branch: main

# only_build_toc_files alone would still execute the notebooks inside .venv.
only_build_toc_files: true
exclude_patterns:
  [".*", venv, env, _build, _deposit, build, dist, README.md, tests, mpli, "*.egg-info",
   "**.ipynb_checkpoints"]

execute:
  execute_notebooks: force
  timeout: 600
  stderr_output: error

bibtex_bibfiles: [book/reference/references.bib]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: mpli.tex

sphinx:
  recursive_update: true
  local_extensions:
    mpli_book: book/_ext # puts the folder on the path
  config:
    # In full, to be rid of Jupyter Book's sphinx_thebe: it is unused, and breaks its own script.
    extensions:
      - sphinx_togglebutton
      - sphinx_copybutton
      - myst_nb
      - jupyter_book
      - sphinx_comments # unused too, but Jupyter Book configures it
      - sphinx_external_toc
      - sphinx_book_theme
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinxcontrib.bibtex
      - sphinx_proof
      - sphinx-mathjax-offline # the default MathJax comes from another host
      - mpli_book
      - mpli_citation
      - mpli_downloads
      - mpli_points
      - mpli_figures
      - mpli_explorers
      - mpli_pdf
      - mpli_anchors
      - mpli_examples
      - mpli_names
      - mpli_search
    proof_title_format: " %t" # results keep the paper's numbers
    bibtex_reference_style: author_year
    default_role: py:obj
    autodoc_typehints: none
    autodoc_member_order: bysource
    napoleon_use_rtype: false
    napoleon_use_param: false
    toc_object_entries: false
    myst_heading_anchors: 3 # statements and the sections that check them link to each other
    nb_merge_streams: true
    nb_render_markdown_format: myst
    html_static_path: [book/_static]
    html_css_files: [book.css]
    html_js_files: [book.js]
    html_context: {default_mode: auto} # or the theme logs an error on every page
    html_theme_options:
      navbar_persistent: [] # or the search bar is doubled and the phone menu does not open
      home_page_in_toc: true
      show_navbar_depth: 2 # the notebooks stand in plain view
    latex_toplevel_sectioning: chapter
    latex_domain_indices: false
    latex_use_xindy: false
    latex_table_style: [booktabs]
    latex_additional_files: [book/_ext/mpli.sty]
    latex_elements:
      papersize: a4paper
      pointsize: 11pt
      extraclassoptions: openany,oneside
      fontpkg: "" # Latin Modern, like the formulas
      fncychap: ""
      makeindex: ""
      printindex: ""
      maketitle: ""
      tableofcontents: ""
      figure_align: htb
      fvset: \fvset{fontsize=\footnotesize}
      preamble: \usepackage{mpli}
      sphinxsetup: hmargin=2.7cm, vmargin=2.3cm
