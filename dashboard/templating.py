"""The HTML templates. Every value put into one is escaped, so users' text stays text."""

from collections.abc import Sequence
from pathlib import Path

from bokeh.embed import file_html
from bokeh.models import Plot
from bokeh.resources import Resources
from jinja2 import Environment, FileSystemLoader

from dashboard.charts import style
from monitor.beat_labels import LABEL_TITLES
from monitor.paths import without_folders
from monitor.trends import chosen_trends
from monitor.wording import NOTICE, clock

FOLDER = Path(__file__).parent
STATIC = FOLDER / "static"

TEMPLATES = Environment(
    loader=FileSystemLoader([FOLDER / "templates", STATIC]),
    autoescape=True,
    trim_blocks=True,
    lstrip_blocks=True,
)
TEMPLATES.globals.update(notice=NOTICE, heat_gradient=", ".join(style.HEAT[::17]))
TEMPLATES.globals.update(label_titles=LABEL_TITLES, label_marks=style.LABEL_MARKS)
TEMPLATES.filters.update(clock=clock, chosen_trends=chosen_trends, without_folders=without_folders)


def standalone_page(template: str, title: str, plots: Sequence[Plot], **variables: object) -> str:
    """One file of HTML, with Bokeh and the charts' data inside it."""
    resources = Resources("inline", log_level="warn")
    page = TEMPLATES.get_template(template)
    return file_html(list(plots), resources, title, template=page, template_variables=variables)
