;; A concatenative language: each word maps a stack to a stack, and new words come from a dictionary.
(define (run dictionary argument)
  (car (say 'main (list argument) dictionary)))

(define (say-all words stack dictionary)
  (if (null? words)
      stack
      (say-all (cdr words) (say (car words) stack dictionary) dictionary)))

(define (say word stack dictionary)
  (define (binary operation) (cons (operation (cadr stack) (car stack)) (cddr stack)))
  (cond ((number? word) (cons word stack))
        ((pair? word) (say-all (if (car stack) (cadr word) (caddr word)) (cdr stack) dictionary))
        (else
         (case word
           ((dup) (cons (car stack) stack))
           ((drop) (cdr stack))
           ((swap) (cons (cadr stack) (cons (car stack) (cddr stack))))
           ((over) (cons (cadr stack) stack))
           ((+) (binary +))
           ((-) (binary -))
           ((*) (binary *))
           ((mod) (binary modulo))
           ((=) (binary =))
           (else (say-all (cdr (assq word dictionary)) stack dictionary))))))
