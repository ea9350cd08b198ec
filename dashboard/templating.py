"""The HTML templates. Every value put into one is escaped, so users' text stays text."""

from pathlib import Path

from jinja2 import Environment, FileSystemLoader

from dashboard.charts import style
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
TEMPLATES.filters["clock"] = clock
