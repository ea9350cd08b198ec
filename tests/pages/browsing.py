"""Reads what a page's charts hold, and works them."""

PIXELS_PER_S = 25 * 96 / 25.4  # ECG paper, in CSS pixels
MODEL = "window.Bokeh?.documents[0]?.get_model_by_name"


def column(page, source, name):
    return page.evaluate(f"Array.from({MODEL}('{source}').data['{name}'])")


def wait_for_column(page, source, name, condition="values.length > 0"):
    values = f"Array.from({MODEL}('{source}')?.data['{name}'] ?? [])"
    page.wait_for_function(f"((values) => {condition})({values})", polling=100)
    return column(page, source, name)


def time_range(page):
    return page.evaluate(f"[{MODEL}('time').start, {MODEL}('time').end]")


def drag(page, selector, from_x, to_x):
    page.locator(selector).scroll_into_view_if_needed()
    box = page.locator(selector).bounding_box()
    page.mouse.move(box["x"] + from_x, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + to_x, box["y"] + 50, steps=2)
    page.mouse.up()


def boxes(page, selector):
    """Where each is on the page, however far that is scrolled."""
    return page.locator(selector).evaluate_all("""(nodes) => nodes.map((node) => {
      const { x, y, width, height } = node.getBoundingClientRect();
      return [x, y + scrollY, width, height].map(Math.round);
    })""")


def fits_the_width(page):
    return page.evaluate("document.documentElement.scrollWidth") <= page.viewport_size["width"]


def nothing_is_cut_off(page):
    """Not even inside a box that scrolls sideways."""
    return page.evaluate("""[...document.querySelectorAll("td, th, svg, canvas, p, output")]
        .every((each) => each.getBoundingClientRect().right <= innerWidth + 0.5)""")
