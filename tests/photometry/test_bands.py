import numpy as np

from binfrac.photometry.gaia import BP, RP, G, modelled_error
from binfrac.photometry.system import GAIA

from support import stages_of, write_cone


def test_a_band_knows_its_names_errors_and_extinction():
    assert GAIA.names == ("gaia.G", "gaia.BP", "gaia.RP")
    assert (RP.column, RP.error_column) == ("rp_mag", "rp_mag_error")
    for band in GAIA.bands:
        bright, faint = np.hypot(modelled_error(band, np.array([13.0, 20.0])), band.error_floor)
        assert band.error_floor < bright < 1.2 * band.error_floor < faint
    lost = GAIA.extinction(np.array([1.0]), 1.0)
    assert lost[BP.name] > lost[G.name] > lost[RP.name]


def test_stars_sequence_and_isochrone_hold_the_same_bands_through_the_dust(tmp_path):
    path = write_cone(tmp_path / "cone.csv", systems=300, field_stars=0)
    stages = stages_of(path, 9.6, membership={"members_only": True})
    diagram, colour = stages.diagram(), GAIA.temperature
    for holder in (stages.isochrone(), diagram.sequence, diagram.stars):
        assert tuple(holder.magnitudes) == GAIA.names
    cleared = diagram.stars.dereddened(np.full(len(diagram.stars), 0.3), diagram.reddening_law)
    assert (cleared.colour < diagram.stars.colour).all()
    for stars in (diagram.stars, cleared):
        np.testing.assert_allclose(colour.of(stars.magnitudes), stars.colour, atol=0.002)
