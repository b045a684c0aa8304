"""The pictures of ports show their modes, and each share of power in its cell."""

import numpy as np
import pytest
from matplotlib.figure import Figure

import tnhelm as tn

ALONG = tn.dvr_axis([0, 1], 14, absorb="left", layer=tn.ECS(wavelength=(0.8, 9)))


def new():
    return Figure().add_subplot()


def test_a_profile_is_drawn_as_a_curve_or_an_image():
    x, y = (tn.dvr_axis([0, width], 14, absorb=None) for width in (1, 0.6))
    port = tn.ports([x, ALONG], 7**2)[1]
    (line,) = tn.plot.profile(port, ax=new()).lines
    exact = np.sqrt(2 / port.beta) * np.sin(2 * np.pi * line.get_xdata())
    np.testing.assert_allclose(line.get_ydata(), exact, atol=1e-6)
    ax = tn.plot.profile(tn.ports([x, ALONG, y], 8.5**2, axis=1)[1], ax=new())
    image = ax.collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("$x$", "$z$")
    assert image[80, 40] == pytest.approx(image.max(), rel=0.01) == -image[80, 119]
    with pytest.raises(ValueError, match="two or three dimensions"):
        tn.plot.profile(tn.ports([ALONG], 4)[0])


def test_each_cell_of_the_matrix_names_its_ports():
    ports = tn.ports([tn.dvr_axis([0, 1], 14, walls="periodic", bloch=1), ALONG], 6**2)
    ax = tn.plot.s_matrix([[0.1, 0.2j], [0.5, 0]], ports, ax=new())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["left 0", "left -1"]
    cells = {text.get_position(): text.get_text() for text in ax.texts}
    assert cells == {(0, 0): "0.010", (1, 0): "0.040", (0, 1): "0.250"}
    with pytest.raises(ValueError, match="a row and a column for each"):
        tn.plot.s_matrix(np.eye(3), ports)
