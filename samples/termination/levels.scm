;; The labels of a tree, level by level, through a queue of two lists. A tree is (label tree ...).
(define-record-type queue (make-queue front back) queue? (front front) (back back))

(define (levels tree)
  (let visit ((waiting (make-queue (list tree) '())))
    (cond ((pair? (front waiting))
           (let ((node (car (front waiting))))
             (cons (car node) (visit (make-queue (cdr (front waiting)) (append (reverse (cdr node)) (back waiting)))))))
          ((pair? (back waiting)) (visit (make-queue (reverse (back waiting)) '())))
          (else '()))))
