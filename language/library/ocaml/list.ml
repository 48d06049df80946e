external length : 'a list -> int = "%list-length"
let is_empty = function [] -> true | _ :: _ -> false
let cons x items = x :: items
let hd = function [] -> failwith "hd" | x :: _ -> x
let tl = function [] -> failwith "tl" | _ :: rest -> rest
let rec nth items n = match items with [] -> failwith "nth" | x :: rest -> if n = 0 then x else nth rest (n - 1)
let nth_opt items n =
  let rec from items n = match items with [] -> None | x :: rest -> if n = 0 then Some x else from rest (n - 1) in
  if n < 0 then invalid_arg "List.nth" else from items n

let init count f =
  let rec from i = if Scheme.less i count then let x = f i in x :: from (i + 1) else [] in
  if count < 0 then invalid_arg "List.init" else from 0

let append front back = front @ back
let rec rev_append items onto = match items with [] -> onto | x :: rest -> rev_append rest (x :: onto)
let rev items = rev_append items []
let rec concat = function [] -> [] | first :: rest -> first @ concat rest
let flatten lists = concat lists

let rec fold_left f result = function [] -> result | x :: rest -> fold_left f (f result x) rest
let rec fold_right f items last = match items with [] -> last | x :: rest -> f x (fold_right f rest last)
let rec iter f = function [] -> () | x :: rest -> f x; iter f rest
let rec map f = function [] -> [] | x :: rest -> f x :: map f rest
let rev_map f items = rev (map f items)
let rec concat_map f = function [] -> [] | x :: rest -> f x @ concat_map f rest

let mapi f items =
  let rec from i = function [] -> [] | x :: rest -> f i x :: from (i + 1) rest in
  from 0 items

let rec filter_map f = function
  | [] -> []
  | x :: rest -> (match f x with None -> filter_map f rest | Some y -> y :: filter_map f rest)

let rec filter keeps = function [] -> [] | x :: rest -> if keeps x then x :: filter keeps rest else filter keeps rest
let find_all keeps items = filter keeps items

let rec partition keeps = function
  | [] -> ([], [])
  | x :: rest ->
      let is_kept = keeps x in
      let kept, others = partition keeps rest in
      if is_kept then (x :: kept, others) else (kept, x :: others)

let rec for_all holds = function [] -> true | x :: rest -> holds x && for_all holds rest
let rec exists holds = function [] -> false | x :: rest -> holds x || exists holds rest
let rec mem wanted = function [] -> false | x :: rest -> alike' x wanted || mem wanted rest
let rec find holds = function [] -> raise Not_found | x :: rest -> if holds x then x else find holds rest
let rec find_opt holds = function [] -> None | x :: rest -> if holds x then Some x else find_opt holds rest
let rec find_map f = function [] -> None | x :: rest -> (match f x with None -> find_map f rest | Some y -> Some y)

let rec assoc key = function [] -> raise Not_found | (k, v) :: rest -> if alike' k key then v else assoc key rest
let rec assoc_opt key = function [] -> None | (k, v) :: rest -> if alike' k key then Some v else assoc_opt key rest
let rec mem_assoc key = function [] -> false | (k, _) :: rest -> alike' k key || mem_assoc key rest

let rec remove_assoc key = function
  | [] -> []
  | ((k, _) as entry) :: rest -> if alike' k key then rest else entry :: remove_assoc key rest

let rec split = function [] -> ([], []) | (x, y) :: rest -> let xs, ys = split rest in (x :: xs, y :: ys)

let rec map2 f xs ys =
  match xs, ys with
  | [], [] -> []
  | x :: xs, y :: ys -> f x y :: map2 f xs ys
  | _ -> invalid_arg "the lists have different lengths"

let combine xs ys = map2 (fun x y -> (x, y)) xs ys
let fold_left2 f first xs ys = fold_left (fun result (x, y) -> f result x y) first (combine xs ys)

let rec for_all2 holds xs ys =
  match xs, ys with
  | [], [] -> true
  | x :: xs, y :: ys -> holds x y && for_all2 holds xs ys
  | _ -> invalid_arg "the lists have different lengths"

let rec merge order xs ys =
  match xs with
  | [] -> ys
  | x :: more_xs -> (
      match ys with
      | [] -> xs
      | y :: more_ys -> if order x y <= 0 then x :: merge order more_xs ys else y :: merge order xs more_ys)

(* Runs are merged as a binary counter adds: the stack has a run of 2^i items, or none, at place i. *)
let stable_sort order items =
  let rec carry run = function
    | [] -> [ run ]
    | [] :: higher -> run :: higher
    | earlier :: higher -> [] :: carry (merge order earlier run) higher
  in
  let rec push stack = function [] -> stack | x :: rest -> push (carry [ x ] stack) rest in
  let rec finish run = function [] -> run | earlier :: higher -> finish (merge order earlier run) higher in
  finish [] (push [] items)

let sort order items = stable_sort order items

let sort_uniq order items =
  let rec after last = function
    | [] -> [ last ]
    | x :: rest -> if order last x = 0 then after last rest else last :: after x rest
  in
  match sort order items with [] -> [] | first :: rest -> after first rest
