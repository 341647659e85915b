"""Problems, plans and the check. Arrays and ids only: nothing here imports a GIS library."""
