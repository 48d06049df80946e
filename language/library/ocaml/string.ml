external length : string -> int = "string-length"
external get : string -> int -> char = "string-ref"
external make : int -> char -> string = "make-string"
let sub text start count = Scheme.substring text start (start + count)
let rec concat separator = function [] -> "" | [ last ] -> last | first :: rest -> first ^ separator ^ concat separator rest
