let some x = Some x
let is_some = function None -> false | Some _ -> true
let is_none = function None -> true | Some _ -> false
let get = function None -> invalid_arg "option is None" | Some x -> x
let map f = function None -> None | Some x -> Some (f x)
let bind option f = match option with None -> None | Some x -> f x
let to_list = function None -> [] | Some x -> [ x ]
