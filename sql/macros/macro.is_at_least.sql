-- Whether a result reaches a threshold. Null where it is a bound, such as <20, that cannot tell.
-- Arguments: amount, bound, threshold
case
    when bound is null then amount >= threshold
    when bound in ('>', '>=') and amount >= threshold then true
    when bound = '<' and amount <= threshold or bound = '<=' and amount < threshold then false
end
