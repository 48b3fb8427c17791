"""In: the outcomes of studies. Out: the tables that their commands print. Imports what `views` may."""
