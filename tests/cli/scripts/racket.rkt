#lang racket
(define-syntax-rule (show value ...) (begin (begin (write value) (newline)) ...))

(struct node (left right) #:transparent)
(struct counted node ([count #:mutable]))
(define-struct point (x y) #:mutable)
(define c (counted 1 2 3))
(set-counted-count! c 4)
(define p (make-point 1 2))
(set-point-y! p 5)
(show (list (node? c) (counted? (node 1 2)) (node-right c) (counted-count c) (point-y p) (vector? p) (point? 'p))
      (node-left (struct-copy node (node 1 2) [left 9])))

(define (kind x)
  (match x
    ['() 'empty]
    [(or 1 2 "three" #\4) 'small]
    [(? number? n) #:when (> n 100) 'large]
    [(and (? number?) (app - m)) m]
    [(counted a _ n) (list 'counted a n)]
    [(struct node (a b)) (list 'node a b)]
    [(point x y) (list x y)]
    [(list a a) 'twice]
    [(list 'let (list (list names values) ...) body ..1) (list names values body)]
    [`(lambda (,(? symbol? xs) ...) ,body) (list xs body)]
    [`(begin ,first ,@rest) (list first rest)]
    [(list before ... 'mark after ...) (list before after)]
    [(list-rest 1 2 tail) tail]
    [(vector a (not 0) more ...) (list a more)]
    [(box (== 'inside)) 'boxed]
    [(cons (? symbol? s) _) (=> next) (if (eq? s 'skip) (next) s)]
    [_ 'other]))
(for ([x (list '() 2 "three" 101 7 c (node 1 2) p '((1) (1)) '(let ((a 1) (b 2)) a b) '(let ()) '(lambda (x y) x)
               '(lambda (1) x) '(begin 1 2 3) '(a mark b mark c) '(1 2 . 3) #(1 2 3) #(1 0) (box 'inside) '(skip))])
  (show (kind x)))
(define/match (fact n (result 1)) [(0 _) result] [(_ _) (fact (sub1 n) (* n result))])
(match-define (list u (cons v w)) '(1 (2 . 3)))
(show (fact 5) (list u v w)
      (match* (1 '(2)) [(a '()) a] [(a (list b)) (+ a b)])
      (match-let ([(list a b) '(1 2)] [c 3]) (match-let* ([(cons d _) (list (+ a b c))]) d))
      (map (match-lambda [(list a ... z) z]) '((1) (1 2)))
      (match '((1 2) (3)) [(list (list x ...) ...) x])
      (case (string #\a) [("a" b) 'string] [else 'no]))

(define (greet name [greeting "hello"] #:times [times 1] #:end end) (list greeting name times end))
(define ((adder a) b) (+ a b))
(show (greet 'x #:end 0) (greet #:times 2 'x "hi" #:end 1) ((adder 1) 2) ((λ (a [b (* a 2)] . more) (list a b more)) 1)
      '{with {x 1} x} (1 . < . 2) (hash-ref (hash-set #hash((a . 1)) 'b 2) 'a)
      (dict-ref (dict-set '((a . 1)) 'b 2) 'b) (remove-duplicates '((a 1) (a 2)) #:key car) (cartesian-product '(1 2) '(a)))

(show (for/list ([x '(1 2 3)] [i (in-naturals)] #:when (odd? x) [y (in-range i 3)]) (list x y))
      (for*/list ([x 2] [y "ab"]) (cons x y))
      (for/fold ([sum 0] [all '()] #:result (list sum all)) ([x (in-vector #(1 2 3))]) (values (+ sum x) (cons x all)))
      (for/sum ([x (in-range 10 0 -3)] #:unless (= x 4)) x)
      (for/and ([x '(1 #f 2)]) (display x) x)
      (for/or ([x (in-naturals 5)]) (and (> (* x x) 50) x))
      (for/first ([x '(1 2)] #:when (even? x)) x)
      (for/list ([x (in-naturals)] #:break (> x 2)) x)
      (for/vector ([(k v) (hash 'a 1)]) (cons v k))
      (hash-ref (for/hash ([x '(1 2)]) (values x (* x x))) 2))

(struct stuck exn:fail (term))
(show (with-handlers ([exn:fail? (lambda (e) (list (exn-message e) (stuck-term e)))])
        (raise (stuck "no rule" (current-continuation-marks) 'x))))

(define h (make-hash))
(hash-set! h '(1) 'a)
(hash-update! h 'n add1 0)
(define e (hash-set* (hash 'a 1) 'b 2 'a 3))
(show (list (hash-ref h (list 1)) (hash-ref h 'n) (hash-ref h 'm #f) (hash-ref! h 'm 5) (hash-count h))
      (list (hash-ref e 'a) (hash-ref (hash-remove e 'a) 'a (lambda () 'gone)) (sort (hash-keys e) symbol<?) (hash? e))
      (sort (set->list (set-subtract (set-union (set 1 2) (set 2 3 4)) (set 1))) <)
      (list (remove 1 '(1 2 1)) (foldl cons '() '(1 2)) (andmap < '(1 2) '(2 3)) (sort '((b 2) (a 1)) < #:key second))
      (list (string-split " a b ") (string-split "a,b,,c," ",") (string-join '("a" "b") "-") (string-prefix? "abc" "ab"))
      (format "~a and ~s~n~v" "a" "b" '(c))
      (with-handlers ([symbol? list] [exn:fail? exn-message]) (error 'who "no ~a here" 'x))
      (with-handlers ([exn:fail? exn-message]) (error "plain:" 1 "two"))
      (with-handlers ([symbol? list]) (with-handlers ([string? length]) (raise 'up)))
      (let/ec k (+ 1 (k 2))))
(module+ main (show 'main))
