"""The method of Albrow & Ulusele (2022): a fixed ridge, and a basis of Gaussians."""
