"""The generative model of Albrow & Ulusele (2022), and its extensions."""
