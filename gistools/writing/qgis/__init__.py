"""What QGIS needs to show the results: styles, forms, the project and its print layout."""
