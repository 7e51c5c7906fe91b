import { Validations } from 'aws-cdk-lib/core';
import type { IConstruct } from 'constructs';

/** Records why a construct departs from cdk-nag's AWS Solutions rules: a reason for each rule's short name. */
export function acknowledge(construct: IConstruct, reasons: Readonly<Record<string, string>>): void {
  for (const [rule, reason] of Object.entries(reasons)) {
    Validations.of(construct).acknowledge({ id: `AwsSolutions-${rule}`, reason });
  }
}
