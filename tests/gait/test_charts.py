from xml.etree import ElementTree

from napari_spiderpose.gait.report.charts import chart, new_figure, save_charts, styled
from napari_spiderpose.gait.report.page import number, render_page

NAME = r'<b>$\oops$ & id="x" 蜘蛛'


def test_names_stay_text_in_charts_and_pages(tmp_path):
    with styled():
        figure = new_figure(1)
        figure.suptitle(NAME)
        drawn = chart(figure, "test", NAME)
    (path,) = save_charts(tmp_path / "figures", [drawn])
    for svg in (ElementTree.parse(path).getroot(), ElementTree.fromstring(drawn.inline)):
        assert NAME in svg.itertext()
    page = render_page("base.html", title=NAME)
    assert "<b>" not in page
    assert "&lt;b&gt;" in page


def test_numbers_keep_three_digits_and_whole_units():
    written = [number(value) for value in (12345.6, 31.04, 0.5512, 0, -0.5, None, float("nan"))]
    assert written == ["12346", "31.0", "0.551", "0.00", "−0.500", "–", "–"]
