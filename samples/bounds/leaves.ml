(* The leaves of a tree, from left to right. Each subtree becomes a function that puts its leaves before a list. *)

type 'a tree = Leaf of 'a | Fork of 'a tree * 'a tree

let ( % ) f g x = f (g x)

let rec before = function
  | Leaf x -> List.cons x
  | Fork (left, right) -> before left % before right

let main tree = before tree []
