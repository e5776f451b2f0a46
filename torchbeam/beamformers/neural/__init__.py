"""The neural CCM-AVF: its coordinates, its output nonlinearity, its network and the loop that joins them."""
