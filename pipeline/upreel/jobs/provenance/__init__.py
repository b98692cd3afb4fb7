"""Every output says that upreel made it, from what, and how much of that it holds.

    tag       that statement, and its stored form
    trailer   where a file keeps it: in padding at its end
    sketch    tells whether an input was a start, or a damaged copy, of the file that is there now
    witness   watches a job's input, and words the tag when the job ends
    keeping   which files a new output must not destroy, and the names that they move to

Wildcards pass over tagged files. A batch's record says the same of its outputs, and so stands in for the tags that
earlier releases did not write.
"""
