"""Reading and writing people's files. Nothing here touches the database."""
