"""One model type for the designer, the fitter and the feed-forward synthesis.

    y = G u + Σ H_i v_i + (C/D) e,    v_i = M_i s_i

with polynomials in q⁻¹, and signals in deviations from the operating point.
"""

from hil.model.filters import Filter, Spectrum
from hil.model.model import Model
from hil.model.plant import Plant

__all__ = ["Filter", "Model", "Plant", "Spectrum"]
