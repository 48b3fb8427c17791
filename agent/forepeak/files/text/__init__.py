"""In: the text of cells. Out: numbers, times and the meanings of words. Imports no other stage."""
