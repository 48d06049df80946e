;; Code from a static input: a text template becomes one string-append.
(define (render template name count)
  (apply string-append (map (lambda (part) (fill part name count)) template)))

(define (fill part name count)
  (cond ((string? part) part)
        ((eq? part 'name) name)
        ((eq? part 'count) (number->string count))
        (else (if (= count 1) (cadr part) (caddr part)))))
