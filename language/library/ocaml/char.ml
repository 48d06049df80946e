external code : char -> int = "char->integer"
let chr n = char_of_int n
