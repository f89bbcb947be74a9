"""The project file: one GeoPackage, its tables and its transactions. All SQL is here, and no operation."""
