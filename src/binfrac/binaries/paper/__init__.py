"""The method of Albrow & Ulusele (2022): a held ridge, and a basis of Gaussians."""
