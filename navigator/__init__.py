"""The navigator, which turns GPS fixes into orbit estimates."""
