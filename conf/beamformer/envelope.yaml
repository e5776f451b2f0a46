# For bursts: least output power, weighted towards the gaps.
_target_: torchbeam.EnvelopeWeighted
