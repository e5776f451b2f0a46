"""The beamformers' mathematics as pure functions of snapshots and a steering vector."""

from .weights import ccm_avf, closed_form_ccm, cmv_avf, robust_capon, smi

__all__ = ["ccm_avf", "closed_form_ccm", "cmv_avf", "robust_capon", "smi"]
