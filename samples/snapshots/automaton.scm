;; anchormix snapshot 1
(define (run text)
  (let ((t (string-length text)))
    (if (= 0 t)
        #f
        (let ((character (string-ref text 0)))
          (if (char<=? #\- character #\-)
              (if (= 1 t) #f (and (char<=? #\0 (string-ref text 1) #\9) (scan text 2)))
              (and (char<=? #\0 character #\9) (scan text 1)))))))

(define (scan text index)
  (let ((t (string-length text)))
    (if (= index t)
        'integer
        (let ((character (string-ref text index)))
          (if (char<=? #\0 character #\9)
              (scan text (+ index 1))
              (and (char<=? #\. character #\.)
                   (let ((index-2 (+ index 1)))
                     (if (= index-2 t)
                         #f
                         (and (char<=? #\0 (string-ref text index-2) #\9)
                              (scan-2 text (+ index-2 1)))))))))))

(define (scan-2 text index)
  (if (= index (string-length text))
      'decimal
      (and (char<=? #\0 (string-ref text index) #\9) (scan-2 text (+ index 1)))))
