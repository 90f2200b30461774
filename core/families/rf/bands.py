"""The frequencies that the user's regions choose, at every bias."""

from collections.abc import Sequence

from core.data.quantities import Mask
from core.data.regions import Region, select
from core.measured.rf import RfData


def in_bands(data: RfData, regions: Sequence[Region], plot: str) -> Mask:
    """The valid points (B, F) within the regions on one plot; all of them if it has none.

    Only a region's frequencies count: a gain or a legend entry means something else at each bias.
    """
    bands = [Region(plot, region.x) for region in regions if region.plot == plot]
    freq = data.freq.ravel()
    return data.valid & select(bands, freq, freq, ()).reshape(data.freq.shape)
