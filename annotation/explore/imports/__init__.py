"""Pages for uploading a file, previewing it, and following the import."""
