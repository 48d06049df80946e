external code : char -> int = "char->integer"
external chr : int -> char = "integer->char"
