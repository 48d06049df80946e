;; The words of a text, each cut off its front.
(define (words text)
  (let ((gap (first-space text 0)))
    (cond ((not gap) (list text))
          (else (cons (substring text 0 gap) (words (substring text (+ gap 1) (string-length text))))))))

(define (first-space text i)
  (cond ((= i (string-length text)) #f)
        ((char=? (string-ref text i) #\space) i)
        (else (first-space text (+ i 1)))))
