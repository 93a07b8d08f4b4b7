# Runs the R code of docs/coming-from.md, and stores what it prints. Run it in this folder.
page <- readLines("../../docs/coming-from.md")
first <- match("```r", page) + 1
code <- parse(text = page[first:(first + match("```", page[-(1:first)]) - 1)])
shown <- Filter(function(each) each$visible, lapply(code, function(line) withVisible(eval(line, globalenv()))))
writeLines(sprintf("%.12g", sapply(shown, function(each) each$value)), "coming-from.txt")
