"""Reads what a page's charts hold."""

MODEL = "window.Bokeh?.documents[0]?.get_model_by_name"


def column(page, source, name):
    return page.evaluate(f"Array.from({MODEL}('{source}').data['{name}'])")


def wait_for_column(page, source, name, condition="values.length > 0"):
    values = f"Array.from({MODEL}('{source}')?.data['{name}'] ?? [])"
    page.wait_for_function(f"((values) => {condition})({values})", polling=100)
    return column(page, source, name)


def time_range(page):
    return page.evaluate(f"[{MODEL}('time').start, {MODEL}('time').end]")
