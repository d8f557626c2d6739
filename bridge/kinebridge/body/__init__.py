"""The performer as rigid segments: their sizes, masses, surfaces and limits."""
