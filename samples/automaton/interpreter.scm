;; A table-driven automaton. The next state is chosen by the unknown input, and stays static all the same.
(define (run table text)
  (let scan ((state (car table)) (index 0))
    (if (= index (string-length text))
        (cadr state)
        (let ((target (follow (cddr state) (string-ref text index))))
          (and target (scan (assq target table) (+ index 1)))))))

(define (follow edges character)
  (cond ((null? edges) #f)
        ((char<=? (caar edges) character (cadar edges)) (caddar edges))
        (else (follow (cdr edges) character))))
