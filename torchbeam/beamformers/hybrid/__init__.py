"""The hybrid CCM-AVF: several experts, and a network that chooses among them."""
